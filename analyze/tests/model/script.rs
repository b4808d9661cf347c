//! Turns a script into calls.
//!
//! What stands before a line `--` runs once. The rest is a frame, which runs `FRAMES` times and ends with a swap.
//! Statements end at `;`. Those on one line share a call site, as the passes of a render graph do.
//!
//! A statement is one of the words in `Script::statement`, or a call: `glBindBuffer ARRAY_BUFFER vb`, perhaps with
//! `= result`. An argument is a number, an object's name, enums joined by `|`, a list `[A,B]`, `"text"`, `null`, or
//! so many bytes: `same:64` are the same each time and `new:64` are not. `{a,b,c}` stands for each of them in turn,
//! frame by frame, `on 3,7 STATEMENT` runs only in those frames, and `from 3 STATEMENT` from that one on.
//! `times 9 STATEMENT` has its count in `$`.

use std::collections::HashMap;
use tilelint_analyze::{Location, Locator, Module};
use tilelint_trace::{Arg, CallStore, Cmd, Config, Extras, OwnedCall, Pointer, Surface, call, egl, gl, join_strings};

pub const FRAMES: usize = 12;
const WINDOW_SIDE: u32 = 256;
const EXTENSIONS: &std::ffi::CStr = c"GL_EXT_multisampled_render_to_texture GL_EXT_multisampled_render_to_texture2";

const PLAIN_VERTEX: &str = "void main() { gl_Position = a; }";
const PLAIN_FRAGMENT: &str = "uniform sampler2D s; void main() { c = texture(s, gl_FragCoord.xy); }";

macro_rules! enums {
    ($($api:ident: $($name:ident)*;)*) => { [$($((stringify!($name), $api::$name as u64),)*)*] };
}

const ENUMS: &[(&str, u64)] = &enums! {
    gl: ANY_SAMPLES_PASSED ARRAY_BUFFER COLOR_ATTACHMENT0 COLOR_BUFFER_BIT COLOR_BUFFER_BIT0_QCOM CONDITION_SATISFIED
        DEPTH24_STENCIL8 DEPTH_ATTACHMENT DEPTH_BUFFER_BIT DEPTH_COMPONENT24 DEPTH_STENCIL_ATTACHMENT DEPTH_TEST
        DRAW_FRAMEBUFFER EQUAL FRAMEBUFFER MAP_INVALIDATE_BUFFER_BIT MAP_READ_BIT MAP_UNSYNCHRONIZED_BIT MAP_WRITE_BIT
        NEAREST PIXEL_PACK_BUFFER QUERY_RESULT READ_FRAMEBUFFER RENDERBUFFER RGBA RGBA8 SCISSOR_TEST
        SHADER_STORAGE_BUFFER STENCIL_BUFFER_BIT STENCIL_TEST STREAM_DRAW SYNC_GPU_COMMANDS_COMPLETE TEXTURE_2D
        TRIANGLES UNSIGNED_BYTE FLOAT TEXTURE;
    egl: BUFFER_AGE_EXT SYNC_FENCE SYNC_NATIVE_FENCE_ANDROID SYNC_REUSABLE_KHR;
};

/// A site's address is its line in the script.
pub struct Lines;

impl Locator for Lines {
    fn locate(&mut self, module: &Module, offset: u64) -> Vec<Location> {
        let (file, function) = (Some("script".into()), Some("frame".into()));
        vec![Location { file, function, line: Some(offset as u32), ..Location::unknown(module, offset) }]
    }
}

#[derive(Default)]
struct Script {
    calls: CallStore,
    names: HashMap<String, u32>,
    sides: HashMap<String, u32>,
    line: u32,
    thread: u32,
    frame: usize,
    uploads: u32,
}

pub fn calls(text: &str) -> CallStore {
    let mut script = Script::default();
    script.push(call!(tlModule(0, c"script", &[0u8][..])));
    let lines: Vec<(u32, &str)> = (1..).zip(text.trim().lines().map(str::trim)).collect();
    for line in 1..=lines.len() as u32 + 1 {
        script.push(call!(tlSite(line, &u64::from(line).to_le_bytes()[..])));
    }
    script.run("context 1");
    let frame_start = lines.iter().position(|(_, line)| *line == "--").map_or(0, |at| at + 1);
    let (setup, frame) = (&lines[..frame_start.saturating_sub(1)], &lines[frame_start..]);
    script.run_lines(setup);
    for n in 0..FRAMES {
        script.frame = n;
        script.run_lines(frame);
        script.run_lines(&[(lines.len() as u32 + 1, "thread 0; eglSwapBuffers 1 1 = 1")]);
    }
    script.calls
}

/// Splits at a character, except inside quotes.
fn split(text: &str, separator: char) -> Vec<&str> {
    let mut is_quoted = false;
    let ends = |c: char| {
        is_quoted ^= c == '"';
        c == separator && !is_quoted
    };
    text.split(ends).map(str::trim).filter(|part| !part.is_empty()).collect()
}

impl Script {
    fn push(&mut self, mut call: OwnedCall) {
        call.thread = self.thread;
        self.calls.push(&call.as_call());
    }

    fn run_lines(&mut self, lines: &[(u32, &str)]) {
        for (number, line) in lines {
            self.line = *number;
            self.run(line);
        }
    }

    fn run(&mut self, statements: &str) {
        for statement in split(statements, ';') {
            let in_turn = |word: &'_ str| match word.strip_prefix('{').and_then(|word| word.strip_suffix('}')) {
                Some(choices) => choices.split(',').cycle().nth(self.frame).unwrap().to_owned(),
                None => word.to_owned(),
            };
            let words: Vec<String> = split(statement, ' ').into_iter().map(in_turn).collect();
            self.statement(&words.iter().map(String::as_str).collect::<Vec<_>>());
        }
    }

    fn statement(&mut self, words: &[&str]) {
        let text = match *words {
            ["on", frames, ref rest @ ..] if frames.split(',').any(|n| n.parse() == Ok(self.frame)) => rest.join(" "),
            ["on", ..] => return,
            ["from", first, ref rest @ ..] if self.frame >= first.parse().unwrap() => rest.join(" "),
            ["from", ..] => return,
            ["times", count, ref rest @ ..] => {
                let each = (0..count.parse().unwrap()).map(|n: u32| rest.join(" ").replace('$', &n.to_string()));
                each.collect::<Vec<_>>().join(";")
            }
            ["thread", number] => return self.thread = number.parse().unwrap(),
            ["context", number] => return self.context(number.parse().unwrap()),
            ["program", name, vertex, fragment] => {
                let [vertex, fragment] = [vertex, fragment].map(|source| source.trim_matches('"'));
                return self.program(name, &[(gl::VERTEX_SHADER, vertex), (gl::FRAGMENT_SHADER, fragment)]);
            }
            ["compute", name, source] => return self.program(name, &[(gl::COMPUTE_SHADER, source.trim_matches('"'))]),
            ["label", kind, name] => format!("glObjectLabel {kind} {name} -1 \"{name}\""),
            ["buffer", name, bytes] => {
                format!("glBindBuffer ARRAY_BUFFER {name}; glBufferData ARRAY_BUFFER {bytes} new:{bytes} STREAM_DRAW")
            }
            ["texture", name, side] => format!("texture {name} {side} RGBA8 1"),
            ["texture", name, side, format, levels] => {
                self.sides.insert(name.into(), side.parse().unwrap());
                format!("glBindTexture TEXTURE_2D {name}; glTexStorage2D TEXTURE_2D {levels} {format} {side} {side}")
            }
            ["attach", point, name] => format!("glFramebufferTexture2D FRAMEBUFFER {point} TEXTURE_2D {name} 0"),
            ["unlabelled", name, side] => {
                format!("texture {name} {side}; glBindFramebuffer FRAMEBUFFER {name}; attach COLOR_ATTACHMENT0 {name}")
            }
            ["unlabelled", name, side, depth] => {
                let (format, point) = match depth {
                    "depth" => ("DEPTH_COMPONENT24", "DEPTH_ATTACHMENT"),
                    _ => ("DEPTH24_STENCIL8", "DEPTH_STENCIL_ATTACHMENT"),
                };
                let nearest = format!("glTexParameteri TEXTURE_2D {} NEAREST", gl::TEXTURE_MIN_FILTER);
                format!(
                    "unlabelled {name} {side}; texture {name}.depth {side} {format} 1; {nearest}; attach {point} {name}.depth"
                )
            }
            ["target", name, ref rest @ ..] => {
                format!("unlabelled {name} {}; label FRAMEBUFFER {name}", rest.join(" "))
            }
            ["bind", name] => {
                let side = self.sides.get(name).unwrap_or(&WINDOW_SIDE);
                format!("glBindFramebuffer FRAMEBUFFER {name}; glViewport 0 0 {side} {side}")
            }
            ["clear"] => "glClear COLOR_BUFFER_BIT|DEPTH_BUFFER_BIT|STENCIL_BUFFER_BIT".into(),
            ["begin", name] => format!("bind {name}; clear"),
            ["draw"] => "draw checker".into(),
            ["draw", texture] => format!("glBindTexture TEXTURE_2D {texture}; glDrawArrays TRIANGLES 0 3"),
            ["solid"] => "glEnable DEPTH_TEST; draw; glDisable DEPTH_TEST".into(),
            ["present", texture] => format!("begin window; draw {texture}"),
            ["invalidate", point] => format!("glInvalidateFramebuffer FRAMEBUFFER 1 [{point}]"),
            ["scissor", "off"] => "glDisable SCISSOR_TEST".into(),
            ["scissor", ref area @ ..] => format!("glEnable SCISSOR_TEST; glScissor {}", area.join(" ")),
            ["vertices", name] => format!("vertices {name} 0"),
            ["vertices", name, at] => {
                format!("glBindBuffer ARRAY_BUFFER {name}; glVertexAttribPointer 0 2 FLOAT 0 0 {at}")
            }
            ["rewrite", name] => format!("vertices {name}; glBufferSubData ARRAY_BUFFER 0 32 new:32; draw"),
            ["remap", name] => format!("vertices {name}; map ARRAY_BUFFER 0 32 MAP_WRITE_BIT; draw"),
            ["map", target, offset, bytes, access] => {
                format!("glMapBufferRange {target} {offset} {bytes} {access} = 1; glUnmapBuffer {target} = 1")
            }
            ["upload", name, x, y, width, height, data] => {
                let bytes = 4 * self.number(width) * self.number(height);
                let call = format!("glTexSubImage2D TEXTURE_2D 0 {x} {y} {width} {height} RGBA UNSIGNED_BYTE");
                format!("glBindTexture TEXTURE_2D {name}; {call} {data}:{bytes}")
            }
            ["blit", from, to, side] => format!(
                "glBindFramebuffer READ_FRAMEBUFFER {from}; glBindFramebuffer DRAW_FRAMEBUFFER {to}; \
                 glBlitFramebuffer 0 0 {side} {side} 0 0 {side} {side} COLOR_BUFFER_BIT NEAREST"
            ),
            [command, ref args @ .., "=", result] => return self.call(command, args, result),
            [command, ref args @ ..] => return self.call(command, args, "0"),
            [] => return,
        };
        self.run(&text);
    }

    /// Makes a context current, with a window of its own. All share their objects.
    fn context(&mut self, number: u64) {
        let is_new = self.names.insert(format!("context {number}"), 0).is_none();
        if is_new {
            let config = Config { rgba: [8; 4], ..Config::default() };
            let (width, height) = (WINDOW_SIDE, WINDOW_SIDE);
            self.push(Surface { handle: number, window: true, width, height, config, ..Surface::default() }.to_fact());
            self.push(call!(tlContext(&config.to_bytes())));
            self.push(call!(eglCreateContext(1u64, 1u64, u64::from(number > 1), Pointer::Null) = number));
            self.push(call!(tlDriver(c"OpenGL ES 3.2", c"", EXTENSIONS)));
        }
        self.push(call!(eglMakeCurrent(1u64, number, number, number) = 1));
        if is_new && number == 1 {
            self.run("program plain \"\" \"\"; buffer corners 32; texture checker 4; upload checker 0 0 4 4 new");
        }
        if is_new {
            self.run("glUseProgram plain; vertices corners; glEnableVertexAttribArray 0");
        }
    }

    /// Links and uses it. It may have a sampler `s`, a `bool on` at location 1, a `mat4 m` at 2, and a storage block `B`.
    fn program(&mut self, name: &str, stages: &[(u32, &str)]) {
        let program = self.number(name) as u32;
        self.push(call!(glCreateProgram() = program));
        let mut sources = Vec::new();
        for (stage, body) in stages {
            let (start, plain, bit) = match *stage {
                gl::VERTEX_SHADER => ("in vec4 a;", PLAIN_VERTEX, gl::VERTEX_SHADER_BIT),
                gl::FRAGMENT_SHADER => {
                    ("precision mediump float; out vec4 c;", PLAIN_FRAGMENT, gl::FRAGMENT_SHADER_BIT)
                }
                _ => ("layout(local_size_x = 64) in;", "", gl::COMPUTE_SHADER_BIT),
            };
            let source = format!("#version 310 es\n{start} {}", if body.is_empty() { plain } else { body });
            let shader = self.number(&format!("{name}.{stage}")) as u32;
            self.push(call!(glCreateShader(*stage) = shader));
            self.push(call!(glShaderSource(shader, 1, &join_strings([source.as_bytes()]), Pointer::Null)));
            self.run(&format!("glCompileShader {shader}; glAttachShader {name} {shader}"));
            sources.push((source, bit));
        }
        let using = |text: &str| sources.iter().filter(|(source, _)| source.contains(text)).map(|(_, bit)| bit).sum();
        let [sampler, switch, matrix, block, input]: [u32; 5] =
            ["sampler2D s", "bool on", "mat4 m", "buffer B", "in vec4 a"].map(using);
        let facts = [
            (input, format!("tlAttribute \"a\" {} 0", gl::FLOAT_VEC4)),
            (sampler, format!("tlUniform \"s\" {} [0] [0] {sampler}", gl::SAMPLER_2D)),
            (switch, format!("tlUniform \"on\" {} [1] [] {switch}", gl::BOOL)),
            (matrix, format!("tlUniform \"m\" {} [2] [] {matrix}", gl::FLOAT_MAT4)),
            (block, format!("tlBlock \"B\" SHADER_STORAGE_BUFFER 0 0 16 {block}")),
        ];
        self.run("tlLinked 1");
        for (_, fact) in facts.iter().filter(|(stages, _)| *stages != 0) {
            self.run(fact);
        }
        self.run(&format!("glLinkProgram {name}; glUseProgram {name}"));
    }

    fn number(&mut self, word: &str) -> u64 {
        if let Some((first, rest)) = word.split_once('|') {
            return self.number(first) | self.number(rest);
        }
        if let Some((first, rest)) = word.split_once('*') {
            return self.number(first) * self.number(rest);
        }
        if word.starts_with(char::is_uppercase) {
            return ENUMS.iter().find(|(name, _)| *name == word).unwrap_or_else(|| panic!("add {word} to ENUMS")).1;
        }
        let next = self.names.len() as u32 + 1;
        match word.parse::<i64>() {
            Ok(number) => number as u64,
            Err(_) if word == "window" => 0,
            Err(_) => (*self.names.entry(word.into()).or_insert(next)).into(),
        }
    }

    fn data(&mut self, word: &str) -> Option<Vec<u8>> {
        if let Some(list) = word.strip_prefix('[') {
            let items = split(list.trim_end_matches(']'), ',');
            return Some(items.iter().flat_map(|item| (self.number(item) as u32).to_le_bytes()).collect());
        }
        if word.starts_with('"') {
            return Some([word.trim_matches('"').as_bytes(), &[0]].concat());
        }
        let (kind, bytes) = word.split_once(':')?;
        self.uploads += 1;
        let pattern = if kind == "new" { self.uploads } else { 0 };
        Some(pattern.to_le_bytes().into_iter().cycle().take(bytes.parse().unwrap()).collect())
    }

    fn call(&mut self, command: &str, words: &[&str], result: &str) {
        let cmd = Cmd::named(command.as_bytes()).unwrap_or_else(|| panic!("no such statement: {command} {words:?}"));
        assert_eq!(words.len(), cmd.spec().params.len(), "{command} {words:?}");
        let data: Vec<_> = words.iter().map(|word| self.data(word)).collect();
        let mut args = Vec::new();
        for ((word, data), param) in words.iter().zip(&data).zip(cmd.spec().params) {
            args.push(match data {
                Some(data) => Pointer::Data(data).into(),
                None if *word == "null" => Pointer::Null.into(),
                None if *word == "client" => Pointer::Unread.into(),
                None if param.kind.is_pointer() => Pointer::Offset(self.number(word)).into(),
                None => Arg::Word(self.number(word)),
            });
        }
        let extras = Extras { result: self.number(result), site: self.line, ..Extras::default() };
        self.push(OwnedCall::with_extras(cmd, &args, extras));
    }
}
