//! Makes any bytes into a sequence of calls, valid or not, that reaches deep into the model; and runs
//! the analysis and every fix on it. The fuzzer uses this too.

use std::sync::LazyLock;
use tilelint_analyze::{Analyzer, Options, Profile, Rewriter};
use tilelint_trace::gl::*;
use tilelint_trace::{
    Arg, Boundary, CallStore, Cmd, Config, Element, Extras, Kind, Len, OwnedCall, Pointer, Surface, call, join_strings,
};

/// Commands that the model has most to do with.
static BUSY: LazyLock<Vec<Cmd>> = LazyLock::new(|| {
    let words = [
        "glBind",
        "glDraw",
        "glClear",
        "glFramebuffer",
        "glTexStorage",
        "Image2D",
        "glBuffer",
        "Map",
        "glInvalidate",
        "eglSwapBuffers",
        "tl",
        "Sync",
        "glDelete",
    ];
    let is_core = |cmd: &Cmd| cmd.spec().providers.first().is_none_or(|provider| provider.contains("VERSION"));
    Cmd::all().filter(is_core).filter(|cmd| words.iter().any(|word| cmd.name().contains(word))).collect()
});

const NUMBERS: [u32; 16] = [0, 0, 0, 1, 1, 2, 3, 4, 6, 16, 64, 64, 4096, 65536, i32::MAX as u32, u32::MAX];
const SOURCES: [&str; 4] = [
    "#version 300 es\nin vec4 a; uniform vec4 u; out vec4 v; void main() { v = a; gl_Position = a * u; }",
    "#version 300 es\nprecision highp float; uniform sampler2D s; in vec4 v; out vec4 c; void main() { if (v.x < 0.) discard; c = texelFetch(s, ivec2(v), 0); }",
    "#version 310 es\nlayout(local_size_x = 3) in; shared int n; void main() { atomicAdd(n, 1); }",
    "#define A(x) A(x)\n#if A(((",
];

fn enums(cmd: Cmd, name: &str) -> &'static [u32] {
    let has = |word| cmd.name().contains(word);
    match name {
        "mode" => &[TRIANGLES, TRIANGLES, TRIANGLE_STRIP, TRIANGLE_FAN, POINTS, PATCHES],
        "attachment" | "" => &[
            COLOR_ATTACHMENT0,
            COLOR_ATTACHMENT1,
            DEPTH_ATTACHMENT,
            STENCIL_ATTACHMENT,
            DEPTH_STENCIL_ATTACHMENT,
            COLOR,
            DEPTH,
        ],
        "internalformat" => &[
            RGBA8,
            RGBA8,
            RGBA,
            RGB8,
            RGBA16F,
            R32UI,
            DEPTH24_STENCIL8,
            DEPTH_COMPONENT16,
            STENCIL_INDEX8,
            COMPRESSED_RGB8_ETC2,
        ],
        "format" => &[RGBA, RGB, DEPTH_COMPONENT, DEPTH_STENCIL],
        "type" if has("Shader") => &[VERTEX_SHADER, FRAGMENT_SHADER, COMPUTE_SHADER, GEOMETRY_SHADER],
        "type" if has("tl") => &[SAMPLER_2D, SAMPLER_CUBE, IMAGE_2D, FLOAT_VEC4, FLOAT_MAT4],
        "type" => &[UNSIGNED_BYTE, UNSIGNED_SHORT, UNSIGNED_INT, FLOAT],
        "cap" => &[DEPTH_TEST, STENCIL_TEST, BLEND, SCISSOR_TEST, RASTERIZER_DISCARD, PRIMITIVE_RESTART_FIXED_INDEX],
        "pname" => &[
            TEXTURE_MIN_FILTER,
            TEXTURE_BASE_LEVEL,
            TEXTURE_MAX_LEVEL,
            UNPACK_ROW_LENGTH,
            PACK_ALIGNMENT,
            QUERY_RESULT,
            SYNC_STATUS,
        ],
        "buffer" => &[COLOR, DEPTH, STENCIL, DEPTH_STENCIL],
        "access" => &[READ_ONLY, WRITE_ONLY, READ_WRITE],
        "texture" => &[TEXTURE0, TEXTURE1],
        _ if name == "target" && has("Framebuffer") => &[FRAMEBUFFER, FRAMEBUFFER, READ_FRAMEBUFFER, DRAW_FRAMEBUFFER],
        _ if has("Buffer") || has("tl") => &[
            ARRAY_BUFFER,
            ELEMENT_ARRAY_BUFFER,
            UNIFORM_BUFFER,
            SHADER_STORAGE_BUFFER,
            PIXEL_PACK_BUFFER,
            PIXEL_UNPACK_BUFFER,
        ],
        _ => &[
            TEXTURE_2D,
            TEXTURE_2D,
            TEXTURE_2D,
            TEXTURE_CUBE_MAP,
            TEXTURE_CUBE_MAP_NEGATIVE_X,
            TEXTURE_3D,
            TEXTURE_2D_ARRAY,
            RENDERBUFFER,
        ],
    }
}

struct Source<'a>(std::slice::Iter<'a, u8>);

impl Source<'_> {
    fn below(&mut self, limit: usize) -> usize {
        let mut byte = || usize::from(self.0.next().copied().unwrap_or(0));
        (if limit > 256 { byte() << 8 | byte() } else { byte() }) % limit
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    fn word(&mut self, cmd: Cmd, name: &str, kind: Kind) -> u64 {
        match kind {
            _ if self.below(32) == 31 => self.pick(&[u64::MAX, 1 << 63, 1 << 35, u32::MAX.into()]),
            Kind::Enum => self.pick(enums(cmd, name)).into(),
            Kind::Bits(_) => self.pick(&[0x4500, 0x4000, 0x100, 1, 2, 6, 0x22, 0x26, 0xC2]),
            Kind::Object(_) | Kind::ObjectOf(_) | Kind::Location | Kind::Handle | Kind::Sync | Kind::Image => {
                self.pick(&[1, 1, 2, 3, 0])
            }
            _ => self.pick(&NUMBERS).into(),
        }
    }

    fn data(&mut self, cmd: Cmd, kind: Kind) -> Vec<u8> {
        let count = self.pick(&[0, 1, 1, 2, 4, 16]);
        let element = match kind {
            Kind::Strings(..) => return join_strings([self.pick(&SOURCES).as_bytes()]),
            Kind::Text(_) => return self.pick(&[&b"a\0"[..], b"s\0", b"u\0", b"OpenGL ES 3.2\0", b"\xff"]).into(),
            Kind::In(Element::Enum, _) => Kind::Enum,
            Kind::In(Element::Object(object), _) => Kind::Object(object),
            Kind::In(_, Len::Unknown) => Kind::Location,
            _ => Kind::Int,
        };
        (0..count).flat_map(|_| (self.word(cmd, "", element) as u32).to_le_bytes()).collect()
    }

    fn call(&mut self) -> OwnedCall {
        let cmd = if self.below(3) > 0 { self.pick(&BUSY) } else { Cmd::all().nth(self.below(Cmd::COUNT)).unwrap() };
        let params = cmd.spec().params;
        let data: Vec<_> = params
            .iter()
            .map(|param| if param.kind.is_pointer() { self.data(cmd, param.kind) } else { Vec::new() })
            .collect();
        let args: Vec<_> = (params.iter().zip(&data))
            .map(|(param, data)| match param.kind.is_pointer() {
                true => self
                    .pick(&[
                        Pointer::Data(data),
                        Pointer::Data(data),
                        Pointer::Data(data),
                        Pointer::Null,
                        Pointer::Offset(0),
                    ])
                    .into(),
                false => Arg::Word(self.word(cmd, param.name, param.kind)),
            })
            .collect();
        let extras = Extras {
            result: self.pick(&[1, 1, 2, 3, 0, CONDITION_SATISFIED.into()]),
            site: self.below(4) as u32,
            ..Extras::default()
        };
        let mut call = OwnedCall::with_extras(cmd, &args, extras);
        call.thread = u32::from(self.below(32) == 31);
        call
    }
}

/// A context that can draw.
fn start() -> Vec<OwnedCall> {
    let config = Config { rgba: [8; 4], depth: 24, stencil: 8, ..Config::default() };
    let (zero, one) = (&0u32.to_le_bytes()[..], &1u32.to_le_bytes()[..]);
    let mut calls = vec![
        Surface { handle: 1, window: true, width: 64, height: 64, config, ..Surface::default() }.to_fact(),
        call!(tlContext(&config.to_bytes())),
        call!(eglCreateContext(1u64, 1u64, 0u64, Pointer::Null) = 1),
        call!(tlDriver(c"OpenGL ES 3.2", c"", c"GL_EXT_multisampled_render_to_texture")),
        call!(eglMakeCurrent(1u64, 1u64, 1u64, 1u64) = 1),
        call!(glCreateProgram() = 1),
    ];
    for (shader, stage) in [(2, VERTEX_SHADER), (3, FRAGMENT_SHADER)] {
        let source = join_strings([SOURCES[shader - 2].as_bytes()]);
        let name = shader as u32;
        calls.extend([
            call!(glCreateShader(stage) = name),
            call!(glShaderSource(name, 1, &source, Pointer::Null)),
            call!(glCompileShader(name)),
            call!(glAttachShader(1, name)),
        ]);
    }
    calls.extend([
        call!(tlLinked(true)),
        call!(tlAttribute(c"a", FLOAT_VEC4, 0)),
        call!(tlUniform(c"s", SAMPLER_2D, one, zero, FRAGMENT_SHADER_BIT)),
        call!(glLinkProgram(1)),
        call!(glUseProgram(1)),
        call!(glBindTexture(TEXTURE_2D, 1)),
        call!(glTexStorage2D(TEXTURE_2D, 2, RGBA8, 64, 64)),
        call!(glBindFramebuffer(FRAMEBUFFER, 1)),
        call!(glFramebufferTexture2D(FRAMEBUFFER, COLOR_ATTACHMENT0, TEXTURE_2D, 1, 0)),
        call!(glBindBuffer(ARRAY_BUFFER, 1)),
        call!(glBufferData(ARRAY_BUFFER, 64u64, &[1u8; 64][..], DYNAMIC_DRAW)),
        call!(glBindBuffer(ELEMENT_ARRAY_BUFFER, 1)),
        call!(glVertexAttribPointer(0, 4, FLOAT, false, 0, 0u64)),
        call!(glEnableVertexAttribArray(0)),
    ]);
    calls
}

/// The calls are made in each of a few frames, so that findings recur.
pub fn program(bytes: &[u8]) -> (&'static Profile, Boundary, CallStore) {
    let mut source = Source(bytes.iter());
    let (profile, boundary) = (
        &Profile::all()[source.below(Profile::all().len())],
        source.pick(&[Boundary::Swap, Boundary::Swap, Boundary::Flush]),
    );
    let mut frame: Vec<_> = std::iter::from_fn(|| (source.0.len() > 0).then(|| source.call())).collect();
    frame.push(call!(eglSwapBuffers(1u64, 1u64) = 1));
    let mut calls = CallStore::default();
    start().iter().chain((0..5).flat_map(|_| &frame)).for_each(|call| calls.push(&call.as_call()));
    (profile, boundary, calls)
}

/// Gives the number of findings.
pub fn analyze_and_fix(bytes: &[u8]) -> usize {
    let (profile, boundary, calls) = program(bytes);
    let mut options = Options::new(boundary);
    (options.profile, options.plan, options.activity) = (Some(profile), true, true);
    let mut analyzer = Analyzer::new(options);
    if calls.iter().try_for_each(|call| analyzer.feed(&call)).is_err() {
        return 0;
    }
    let (analysis, _) = analyzer.finish();
    for remedy in analysis.findings.iter().flat_map(|finding| &finding.remedies) {
        let mut rewriter = Rewriter::new(remedy.edits.clone(), boundary, analysis.highest_name);
        calls
            .iter()
            .try_for_each(|call| rewriter.feed(&call, &mut |_| Ok(())))
            .expect("what was analyzed can be rewritten");
    }
    analysis.findings.len()
}
