//! A framebuffer that counts the fragments drawn to it, with a copy of the program's depth and stencil.
//!
//! No shader is changed for it. Its colour starts at 1, and blending ignores the shader's colour and multiplies by
//! `FACTOR`. In 32-bit floats that takes just `1 - FACTOR` away each time, so the count can be read exactly.

use crate::edits::{ANSWER, Edits};
use tilelint_analyze::measure::Why;
use tilelint_state::framebuffers::{Attachment, Point, Targets};
use tilelint_state::objects::{Area, ObjectId, name_of};
use tilelint_trace::list;
use tilelint_trace::pixels::PixelStore;
use tilelint_trace::{Cmd, OwnedCall, Pointer, call, gl};

/// A count's unit is this part of a fragment, which leaves room for the mean of a pixel's samples.
pub const PARTS: u32 = 16;
/// The units in a colour of 1.
const FULL: f32 = (1 << 24) as f32;
const FACTOR: f32 = 1.0 - PARTS as f32 / FULL;
/// Beyond this many fragments in a pixel, a product is rounded.
const MAX_FRAGMENTS: u32 = 1 << 15;
const MAX_PIXELS: u64 = 1 << 26;
const DRAW: u32 = gl::DRAW_FRAMEBUFFER;
const READ: u32 = gl::READ_FRAMEBUFFER;

/// Framebuffers that are alike in this can share a counter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Likeness {
    pub size: [u32; 2],
    pub samples: u32,
    /// Mesa draws a surface upside down, which decides ties and how depth is rounded.
    is_flipped: bool,
    /// For depth and for stencil, the storage and its layer.
    pub tested: [Option<(ObjectId, u32)>; 2],
}

impl Likeness {
    /// Of the draw framebuffer.
    pub fn of(edits: &mut Edits, targets: &Targets) -> Result<Likeness, Why> {
        if edits.ask(call!(glCheckFramebufferStatus(DRAW)))? != [gl::FRAMEBUFFER_COMPLETE] {
            return Err("its framebuffer is incomplete on this driver".into());
        }
        let flip = call!(glGetFramebufferParameteriv(DRAW, gl::FRAMEBUFFER_FLIP_Y_MESA, ANSWER));
        let image = |point| targets.get(point).map(|target| (target.image.storage.id, target.image.layers.start));
        Ok(Likeness {
            size: [targets.width, targets.height],
            samples: edits.integer(gl::SAMPLES)?.max(1),
            is_flipped: targets.surface.is_some() || edits.ask(flip) == Ok([1]),
            tested: [Point::DEPTH, Point::STENCIL].map(image),
        })
    }

    pub fn pixel() -> Likeness {
        Likeness { size: [1, 1], samples: 1, is_flipped: false, tested: [None; 2] }
    }
}

pub struct Counter {
    pub likeness: Likeness,
    pub framebuffer: u32,
    /// The one that is read: the same, or one with the mean of its samples.
    readable: u32,
    /// The renderbuffer with depth and stencil, if that is no texture.
    tested: u32,
    deletions: Vec<OwnedCall>,
    /// Each pixel's count when it was last read.
    seen: Vec<u32>,
}

/// The format of the draw framebuffer's depth and stencil, as this driver holds them.
fn tested_format(edits: &mut Edits, targets: &Targets) -> Result<Option<u32>, Why> {
    let mut get = |point: Point, pname: u32| {
        let name = point.gl_name(targets.surface.is_some());
        let question = call!(glGetFramebufferAttachmentParameteriv(DRAW, name, pname, ANSWER));
        if targets.get(point).is_some() { edits.ask(question).map(|[value]| value) } else { Ok(0) }
    };
    let depth = get(Point::DEPTH, gl::FRAMEBUFFER_ATTACHMENT_DEPTH_SIZE)?;
    let is_float = get(Point::DEPTH, gl::FRAMEBUFFER_ATTACHMENT_COMPONENT_TYPE)? == gl::FLOAT;
    // A packed image that is attached by one half is copied as a packed one.
    let mut formats = targets.list.iter().map(|target| target.image.storage.format);
    let packed = formats.find(|format| format.depth && format.stencil && targets.surface.is_none());
    Ok(match (depth, targets.get(Point::STENCIL).is_some() || packed.is_some()) {
        (0, true) => Some(packed.map_or(gl::STENCIL_INDEX8, |format| format.name)),
        (0, false) => None,
        (_, true) => Some(if is_float { gl::DEPTH32F_STENCIL8 } else { gl::DEPTH24_STENCIL8 }),
        _ if is_float => Some(gl::DEPTH_COMPONENT32F),
        (..=16, _) => Some(gl::DEPTH_COMPONENT16),
        (..=24, _) => Some(gl::DEPTH_COMPONENT24),
        _ => Some(gl::DEPTH_COMPONENT32_OES),
    })
}

impl Counter {
    /// For the draw framebuffer, which is `targets`.
    pub fn new(edits: &mut Edits, likeness: Likeness, targets: &Targets) -> Result<Counter, Why> {
        let pixels = Area::whole(likeness.size[0], likeness.size[1]).size();
        if pixels > MAX_PIXELS {
            return Err(format!("its target has more than {MAX_PIXELS} pixels"));
        }
        let format = tested_format(edits, targets)?;
        let seen = vec![0; pixels as usize];
        let mut counter = Counter { likeness, framebuffer: 0, readable: 0, tested: 0, deletions: Vec::new(), seen };
        match edits.scope(|edits| counter.build(edits, format)) {
            Ok(()) => Ok(counter),
            Err(why) => {
                counter.delete(edits);
                Err(why)
            }
        }
    }

    fn build(&mut self, edits: &mut Edits, tested_format: Option<u32>) -> Result<(), Why> {
        let samples = if self.likeness.samples > 1 { self.likeness.samples } else { 0 };
        self.readable = self.add_framebuffer(edits, 0)?;
        self.framebuffer = if samples > 0 { self.add_framebuffer(edits, samples)? } else { self.readable };
        if tested_format == Some(gl::DEPTH_COMPONENT32_OES) {
            self.attach_wide_depth(edits)?;
        } else if let Some(format) = tested_format {
            self.tested = self.add_renderbuffer(edits, format, samples)?;
            let points = [gl::DEPTH_ATTACHMENT, gl::STENCIL_ATTACHMENT].into_iter().zip(self.likeness.tested);
            for (point, _) in points.filter(|(_, image)| image.is_some()) {
                edits.make(call!(glFramebufferRenderbuffer(DRAW, point, gl::RENDERBUFFER, self.tested)))?;
            }
        }
        let is_complete = edits.ask(call!(glCheckFramebufferStatus(DRAW)))? == [gl::FRAMEBUFFER_COMPLETE];
        match is_complete && edits.integer(gl::SAMPLES)? == samples {
            true => Ok(()),
            false => Err("this driver has no float target like its framebuffer".into()),
        }
    }

    fn add(&mut self, edits: &mut Edits, generate: Cmd, delete: Cmd) -> Result<u32, Why> {
        let name = edits.generate(generate)?;
        self.deletions.push(OwnedCall::new(delete, &[1.into(), (&list([name])).into()]));
        Ok(name)
    }

    /// Leaves it bound.
    fn add_framebuffer(&mut self, edits: &mut Edits, samples: u32) -> Result<u32, Why> {
        let name = self.add(edits, Cmd::glGenFramebuffers, Cmd::glDeleteFramebuffers)?;
        edits.bind_framebuffer(DRAW, name)?;
        // A driver without the extension does not flip its surfaces either.
        _ = edits.make(call!(glFramebufferParameteri(DRAW, gl::FRAMEBUFFER_FLIP_Y_MESA, self.likeness.is_flipped)));
        let color = self.add_renderbuffer(edits, gl::R32F, samples)?;
        edits.make(call!(glFramebufferRenderbuffer(DRAW, gl::COLOR_ATTACHMENT0, gl::RENDERBUFFER, color)))?;
        Ok(name)
    }

    fn add_renderbuffer(&mut self, edits: &mut Edits, format: u32, samples: u32) -> Result<u32, Why> {
        let name = self.add(edits, Cmd::glGenRenderbuffers, Cmd::glDeleteRenderbuffers)?;
        let bind = |name: u32| call!(glBindRenderbuffer(gl::RENDERBUFFER, name));
        let [width, height] = self.likeness.size;
        edits.borrow(bind(name), bind(name_of(&edits.context.renderbuffer)))?;
        edits.make(call!(glRenderbufferStorageMultisample(gl::RENDERBUFFER, samples, format, width, height)))?;
        Ok(name)
    }

    /// Only a texture of `OES_depth_texture` has 32 bits of fixed-point depth.
    fn attach_wide_depth(&mut self, edits: &mut Edits) -> Result<(), Why> {
        let name = self.add(edits, Cmd::glGenTextures, Cmd::glDeleteTextures)?;
        let target = gl::TEXTURE_2D;
        let format = gl::DEPTH_COMPONENT;
        let [width, height] = self.likeness.size;
        let before = name_of(&edits.context.texture_at(edits.context.active_unit, target));
        edits.borrow(call!(glBindTexture(target, name)), call!(glBindTexture(target, before)))?;
        edits.bind_buffer(gl::PIXEL_UNPACK_BUFFER, 0)?;
        edits.make(call!(glTexImage2D(
            target,
            0,
            format,
            width,
            height,
            0,
            format,
            gl::UNSIGNED_INT,
            Pointer::Null
        )))?;
        edits.make(call!(glFramebufferTexture2D(DRAW, gl::DEPTH_ATTACHMENT, target, name, 0)))
    }

    pub fn delete(self, edits: &mut Edits) {
        for deletion in self.deletions {
            _ = edits.make(deletion);
        }
    }

    /// Gives it the depth and stencil of the draw framebuffer, which must be no multisampled surface.
    pub fn copy_tested(&self, edits: &mut Edits) -> Result<(), Why> {
        let source = edits.context.framebuffer(DRAW);
        let source = source.borrow();
        let [width, height] = self.likeness.size;
        if self.likeness.samples == 1 {
            let mask = gl::DEPTH_BUFFER_BIT | gl::STENCIL_BUFFER_BIT;
            return edits.scope(|edits| {
                edits.switch(gl::SCISSOR_TEST, false)?;
                blit(edits, [source.identity.name, self.framebuffer], Area::whole(width, height), mask)
            });
        }
        // A blit cannot write samples.
        let attachment = source.attachment(Point::DEPTH).or(source.attachment(Point::STENCIL));
        let (name, target, layer) = match attachment.ok_or("its depth is not known")? {
            Attachment::Renderbuffer(renderbuffer) => (renderbuffer.borrow().identity.name, gl::RENDERBUFFER, 0),
            Attachment::Texture { texture, first_layer, .. } => {
                (texture.borrow().identity.name, texture.borrow().target, *first_layer)
            }
        };
        let copy = self.tested;
        let kind = gl::RENDERBUFFER;
        edits.make(call!(glCopyImageSubData(name, target, 0, 0, 0, layer, copy, kind, 0, 0, 0, 0, width, height, 1)))
    }

    /// Until the scope ends, each fragment that is drawn is counted.
    pub fn bind(&self, edits: &mut Edits) -> Result<(), Why> {
        edits.bind_framebuffer(DRAW, self.framebuffer)?;
        let mut of_first = |pname: u32| edits.ask(call!(glGetIntegeri_v(pname, 0, ANSWER))).map(|[value]| value);
        let [source, target] = [of_first(gl::BLEND_SRC_RGB)?, of_first(gl::BLEND_DST_RGB)?];
        let [source_alpha, target_alpha] = [of_first(gl::BLEND_SRC_ALPHA)?, of_first(gl::BLEND_DST_ALPHA)?];
        let [equation, alpha_equation] = [of_first(gl::BLEND_EQUATION_RGB)?, of_first(gl::BLEND_EQUATION_ALPHA)?];
        edits.borrow(
            call!(glBlendFunci(0, gl::ZERO, gl::CONSTANT_COLOR)),
            call!(glBlendFuncSeparatei(0, source, target, source_alpha, target_alpha)),
        )?;
        let equations = match equation == alpha_equation {
            // Only this command takes the advanced ones.
            true => call!(glBlendEquationi(0, equation)),
            false => call!(glBlendEquationSeparatei(0, equation, alpha_equation)),
        };
        edits.borrow(call!(glBlendEquationi(0, gl::FUNC_ADD)), equations)?;
        let [red, green, blue, alpha] = edits.ask(call!(glGetFloatv(gl::BLEND_COLOR, ANSWER)))?;
        edits.borrow(
            call!(glBlendColor(FACTOR, FACTOR, FACTOR, FACTOR)),
            call!(glBlendColor(red, green, blue, alpha)),
        )?;
        if !edits.context.render.blends(0) {
            edits.borrow(call!(glEnablei(gl::BLEND, 0)), call!(glDisablei(gl::BLEND, 0)))?;
        }
        let [red, green, blue, alpha] = [0, 1, 2, 3].map(|bit| edits.context.render.color_masks[0] >> bit & 1 != 0);
        edits.borrow(call!(glColorMaski(0, true, true, true, true)), call!(glColorMaski(0, red, green, blue, alpha)))
    }

    pub fn reset(&mut self, edits: &mut Edits) -> Result<(), Why> {
        self.seen.fill(0);
        edits.scope(|edits| {
            self.bind(edits)?;
            edits.switch(gl::SCISSOR_TEST, false)?;
            edits.switch(gl::RASTERIZER_DISCARD, false)?;
            edits.make(call!(glClearBufferfv(gl::COLOR, 0, &list([1f32.to_bits(); 4]))))
        })
    }

    /// Shows `visit` the position of each pixel in `area` that has gained since it was last read, and the gain.
    pub fn read(&mut self, edits: &mut Edits, area: Area, mut visit: impl FnMut(usize, u32)) -> Result<(), Why> {
        if self.readable != self.framebuffer {
            edits.scope(|edits| blit(edits, [self.framebuffer, self.readable], area, gl::COLOR_BUFFER_BIT))?;
        }
        edits.scope(|edits| {
            edits.bind_framebuffer(READ, self.readable)?;
            edits.bind_buffer(gl::PIXEL_PACK_BUFFER, 0)?;
            let mut own = edits.context.pack;
            for ((pname, own), tight) in PixelStore::PACK.into_iter().zip(own.fields()).zip([4, 0, 0, 0]) {
                edits.borrow(call!(glPixelStorei(pname, tight)), call!(glPixelStorei(pname, *own)))?;
            }
            let is_narrow = edits.integer(gl::IMPLEMENTATION_COLOR_READ_FORMAT)? == gl::RED;
            let (format, channels) = if is_narrow { (gl::RED, 1) } else { (gl::RGBA, 4) };
            let [x, y, width, height] = area.0;
            let pixels = edits.ask_with(call!(glReadPixels(x, y, width, height, format, gl::FLOAT, ANSWER)), &[])?;
            let rows = pixels.as_chunks().0.chunks(width as usize * channels);
            for (row, values) in (y as usize..(y + height) as usize).zip(rows) {
                let start = row * self.likeness.size[0] as usize + x as usize;
                for (at, value) in (start..).zip(values.iter().step_by(channels)) {
                    let count = (1.0 - f32::from_le_bytes(*value)) * FULL;
                    if !(self.seen[at] as f32..(MAX_FRAGMENTS * PARTS) as f32).contains(&count) {
                        return Err(format!(
                            "a pixel has over {MAX_FRAGMENTS} fragments, or the driver gives no count"
                        ));
                    }
                    let gain = count as u32 - std::mem::replace(&mut self.seen[at], count as u32);
                    if gain > 0 {
                        visit(at, gain);
                    }
                }
            }
            Ok(())
        })
    }
}

fn blit(edits: &mut Edits, [from, to]: [u32; 2], area: Area, mask: u32) -> Result<(), Why> {
    let [left, bottom, right, top] = area.edges().map(|edge| edge as i32);
    edits.bind_framebuffer(READ, from)?;
    edits.bind_framebuffer(DRAW, to)?;
    edits.make(call!(glBlitFramebuffer(left, bottom, right, top, left, bottom, right, top, mask, gl::NEAREST)))
}
