//! Framebuffers and renderbuffers, and the images that drawing and reading reach through them.

use crate::objects::{Area, Identity, Image, ObjectId, Ref, Storage, named, same, unbind};
use crate::render::MAX_COLORS;
use crate::subject::{Groups, Shape, Subject};
use crate::textures::{Texture, cube_face};
use crate::uploads::{ImageWrite, Source};
use crate::{Action, Context};
use std::rc::{Rc, Weak};
use tilelint_trace::formats::Format;
use tilelint_trace::limits::TEXTURE_SIDE;
use tilelint_trace::{Call, Class, Cmd, arg, discards, gl};

/// An attachment point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Point(u8);

impl Point {
    pub const COLOR0: Point = Point(0);
    pub const DEPTH: Point = Point(MAX_COLORS as u8);
    pub const STENCIL: Point = Point(MAX_COLORS as u8 + 1);
    const COUNT: usize = MAX_COLORS + 2;

    pub fn color(self) -> Option<usize> {
        (self < Point::DEPTH).then_some(self.0.into())
    }

    pub fn name(self) -> &'static str {
        ["color0", "color1", "color2", "color3", "color4", "color5", "color6", "color7", "depth", "stencil"]
            [usize::from(self.0)]
    }

    /// The enum that names it on a window, or on a framebuffer object.
    pub fn gl_name(self, on_surface: bool) -> u32 {
        match (self, on_surface) {
            (Point::DEPTH, true) => gl::DEPTH,
            (Point::STENCIL, true) => gl::STENCIL,
            (_, true) => gl::COLOR,
            (Point::DEPTH, false) => gl::DEPTH_ATTACHMENT,
            (Point::STENCIL, false) => gl::STENCIL_ATTACHMENT,
            (_, false) => gl::COLOR_ATTACHMENT0 + u32::from(self.0),
        }
    }
}

/// A set of attachment points.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Points(pub u16);

impl Points {
    pub const COLORS: Points = Points((1 << MAX_COLORS) - 1);
    pub const DEPTH_STENCIL: Points = Points(3 << MAX_COLORS);

    pub fn has(self, point: Point) -> bool {
        self.0 >> point.0 & 1 != 0
    }

    pub fn iter(self) -> impl Iterator<Item = Point> {
        (0..Point::COUNT as u8).map(Point).filter(move |point| self.has(*point))
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn of_enum(attachment: u32, on_surface: bool) -> Points {
        if attachment == gl::DEPTH_STENCIL_ATTACHMENT && !on_surface {
            return Points::DEPTH_STENCIL;
        }
        Points(u16::MAX).iter().find(|point| point.gl_name(on_surface) == attachment).into_iter().collect()
    }

    pub fn of_enums(attachments: impl IntoIterator<Item = u32>, on_surface: bool) -> Points {
        attachments.into_iter().flat_map(|attachment| Points::of_enum(attachment, on_surface).iter()).collect()
    }

    /// Such as `color0+depth`.
    pub fn names(self) -> String {
        self.iter().map(Point::name).collect::<Vec<_>>().join("+")
    }

    /// The points that a clear's or a blit's mask selects, given the colour points that count.
    pub fn of_mask(mask: u32, colors: Points) -> Points {
        let bit = |point: Point| match point {
            Point::DEPTH => gl::DEPTH_BUFFER_BIT,
            Point::STENCIL => gl::STENCIL_BUFFER_BIT,
            _ => gl::COLOR_BUFFER_BIT,
        };
        Points(colors.0 | Points::DEPTH_STENCIL.0).iter().filter(|point| mask & bit(*point) != 0).collect()
    }
}

impl FromIterator<Point> for Points {
    fn from_iter<T: IntoIterator<Item = Point>>(points: T) -> Self {
        Points(points.into_iter().fold(0, |set, point| set | 1 << point.0))
    }
}

#[derive(Default)]
pub struct Renderbuffer {
    pub identity: Identity,
    pub image: Option<Image>,
}

#[derive(Clone)]
pub enum Attachment {
    Renderbuffer(Ref<Renderbuffer>),
    /// `samples` are above 1 where they exist only on the chip.
    Texture {
        texture: Ref<Texture>,
        level: u32,
        first_layer: u32,
        layers: u32,
        samples: u32,
    },
}

impl Attachment {
    pub fn identity(&self) -> Identity {
        match self {
            Attachment::Renderbuffer(renderbuffer) => renderbuffer.borrow().identity.clone(),
            Attachment::Texture { texture, .. } => texture.borrow().identity.clone(),
        }
    }

    pub fn target(&self, point: Point) -> Option<Target> {
        let (image, samples, is_plain) = match self {
            Attachment::Renderbuffer(renderbuffer) => (renderbuffer.borrow().image.clone()?, 1, true),
            Attachment::Texture { texture, level, first_layer, layers, samples } => {
                let texture = texture.borrow();
                let is_plain = texture.target == gl::TEXTURE_2D && texture.levels.len() == 1;
                (texture.level(*level)?.slice(*first_layer, *layers)?, *samples, is_plain)
            }
        };
        Some(Target { point, samples: samples.max(image.storage.samples), image, is_plain })
    }
}

pub struct Framebuffer {
    pub identity: Identity,
    pub attachments: [Option<Attachment>; Point::COUNT],
    pub draw_buffers: Points,
    pub read_buffer: Option<Point>,
    /// The width and height where it has no attachment.
    pub default_size: [u32; 2],
    /// It has been rendered to with the attachments that it has now. The timeline sets this.
    pub has_been_used: bool,
}

impl Default for Framebuffer {
    fn default() -> Self {
        let (identity, attachments) = Default::default();
        Framebuffer {
            identity,
            attachments,
            draw_buffers: Points(1),
            read_buffer: Some(Point::COLOR0),
            default_size: [0; 2],
            has_been_used: false,
        }
    }
}

impl Framebuffer {
    pub fn attachment(&self, point: Point) -> Option<&Attachment> {
        self.attachments[usize::from(point.0)].as_ref()
    }
}

named!(Renderbuffer, Framebuffer);

/// An image at an attachment point.
#[derive(Clone, PartialEq)]
pub struct Target {
    pub point: Point,
    pub image: Image,
    pub samples: u32,
    /// It is all of its texture: one level and one layer.
    pub is_plain: bool,
}

impl Target {
    /// A depth or stencil texture whose samples stay on the chip is discarded when its pass ends.
    pub fn is_transient(&self) -> bool {
        self.point.color().is_none() && self.samples > self.image.storage.samples
    }
}

/// What a framebuffer binding comes to.
#[derive(Clone, Default)]
pub struct Targets {
    pub list: Vec<Target>,
    pub width: u32,
    pub height: u32,
    /// The default framebuffer has name 0.
    pub identity: Identity,
    pub draw_buffers: Points,
    pub read_buffer: Option<Point>,
    /// For the default framebuffer: whether its surface is a window.
    pub surface: Option<bool>,
    pub has_been_used: bool,
    /// Those of its attachments that have one.
    pub labels: Vec<(Point, Rc<str>)>,
    /// As `SurfaceState::damage`.
    pub damage: Rc<[Area]>,
    pub debug_groups: Groups,
}

impl Targets {
    pub fn get(&self, point: Point) -> Option<&Target> {
        self.list.iter().find(|target| target.point == point)
    }

    /// The points that a `glClear` or a `glClearBuffer*` names. None for any other call.
    pub fn cleared_by(&self, call: &Call) -> Points {
        const CLEAR_BITS: u32 =
            gl::COLOR_BUFFER_BIT | gl::DEPTH_BUFFER_BIT | gl::STENCIL_BUFFER_BIT | gl::COVERAGE_BUFFER_BIT_NV;
        match (call.op(), call.find(arg::buffer).unwrap_or(call.u32(arg::mask))) {
            (Cmd::glClear, mask) if mask & !CLEAR_BITS != 0 => Points::default(),
            (Cmd::glClear, mask) => Points::of_mask(mask, self.draw_buffers),
            _ if call.class() != Class::Clear => Points::default(),
            (_, gl::COLOR) => self
                .draw_buffers
                .iter()
                .filter(|point| point.color() == Some(call.u32(arg::drawbuffer) as usize))
                .collect(),
            (_, gl::DEPTH_STENCIL) => Points::DEPTH_STENCIL,
            (_, one) => Points(Points::of_enum(one, true).0 & Points::DEPTH_STENCIL.0),
        }
    }

    /// Whether its depth and its stencil are one image.
    pub fn is_packed(&self) -> bool {
        self.get(Point::DEPTH)
            .zip(self.get(Point::STENCIL))
            .is_some_and(|(depth, stencil)| depth.image == stencil.image)
    }

    pub fn subject(&self) -> Subject {
        let images = || self.list.iter().filter(|target| target.point != Point::STENCIL || !self.is_packed());
        let shape = Shape::Image {
            width: self.width,
            height: self.height,
            formats: images().map(|target| target.image.storage.format).collect(),
            bytes: images().map(|target| target.image.bytes()).sum(),
        };
        let mut subject = Subject::new("framebuffer", &self.identity, shape, &self.debug_groups);
        subject.labels.extend(self.labels.iter().map(|(_, label)| label.clone()));
        subject.labels.dedup();
        // One framebuffer object may serve every pass, so the image is what tells them apart.
        subject.id = self.list.first().map_or(subject.id, |target| target.image.storage.id);
        match self.surface {
            Some(is_window) => {
                let kind = if is_window { "the window" } else { "the surface" };
                Subject { kind, number: None, groups: Groups::default(), ..subject }
            }
            None => subject,
        }
    }
}

impl Context {
    /// The bound framebuffer; the default one has no attachments of its own.
    pub fn framebuffer(&self, target: u32) -> Ref<Framebuffer> {
        let binding = if target == gl::READ_FRAMEBUFFER { &self.read_framebuffer } else { &self.draw_framebuffer };
        binding.as_ref().unwrap_or(&self.default_framebuffer).clone()
    }

    pub fn targets(&self, target: u32) -> Targets {
        let framebuffer = self.framebuffer(target);
        let Framebuffer { identity, draw_buffers, read_buffer, default_size, has_been_used, .. } =
            &*framebuffer.borrow();
        let surface = if target == gl::READ_FRAMEBUFFER { &self.read_surface } else { &self.draw_surface };
        let surface = surface.as_ref().filter(|_| identity.name == 0).map(|surface| surface.borrow());
        let attached = |point| framebuffer.borrow().attachment(point).map(|attachment| attachment.target(point));
        let has_samples = |target: &Target| target.image.storage.samples > 1 && !target.image.storage.resolves_on_chip;
        let agree = |list: &Vec<Target>| {
            list.windows(2).all(|pair| has_samples(&pair[0]) == has_samples(&pair[1]))
                || self.has("GL_NV_framebuffer_mixed_samples")
        };
        // An attachment with no image makes the framebuffer incomplete, and so do samples in only some.
        let list: Option<Vec<_>> = match &surface {
            Some(surface) => Some(surface.targets.clone()),
            None => Points(u16::MAX).iter().filter_map(attached).collect::<Option<_>>().filter(agree),
        };
        let side = |n: usize| {
            list.as_ref().map_or(0, |list| {
                list.iter()
                    .map(|target| [target.image.storage.width, target.image.storage.height][n])
                    .min()
                    .unwrap_or(default_size[n])
            })
        };
        let (width, height) = (side(0), side(1));
        let label = |point| Some((point, framebuffer.borrow().attachment(point)?.identity().label?));
        let damage = surface.as_ref().map(|surface| surface.damage.clone()).unwrap_or_default();
        let surface = surface.map(|surface| surface.described.window);
        Targets {
            list: list.unwrap_or_default(),
            width,
            height,
            identity: identity.clone(),
            draw_buffers: *draw_buffers,
            read_buffer: *read_buffer,
            surface,
            has_been_used: *has_been_used,
            labels: Points(u16::MAX).iter().filter_map(label).collect(),
            damage,
            debug_groups: self.debug_groups.clone(),
        }
    }

    /// Its own, or another context's (see `Group::framebuffers`), or else a new one. Name 0 has none.
    pub(crate) fn framebuffer_named(&mut self, name: u32) -> Option<Ref<Framebuffer>> {
        self.framebuffers.get(name).or_else(|| {
            let shared = &mut self.group.borrow_mut().framebuffers;
            if !self.generated_framebuffers.contains(&name) {
                return shared
                    .get(&name)
                    .and_then(Weak::upgrade)
                    .or_else(|| self.framebuffers.obtain(name, &self.world));
            }
            self.framebuffers.obtain(name, &self.world).inspect(|new| _ = shared.insert(name, Rc::downgrade(new)))
        })
    }

    /// Says whether the draw binding changed.
    pub(crate) fn bind_framebuffer(&mut self, target: u32, name: u32) -> bool {
        let framebuffer = self.framebuffer_named(name);
        let bind = |binding: &mut Option<Ref<Framebuffer>>| {
            !same(&std::mem::replace(binding, framebuffer.clone()), &framebuffer)
        };
        if matches!(target, gl::FRAMEBUFFER | gl::READ_FRAMEBUFFER) {
            bind(&mut self.read_framebuffer);
        }
        let changed = matches!(target, gl::FRAMEBUFFER | gl::DRAW_FRAMEBUFFER) && bind(&mut self.draw_framebuffer);
        self.render.tile.take_if(|_| changed);
        changed
    }

    /// Deleting an object detaches it from the bound framebuffers, and from no others.
    pub(crate) fn detach(&self, object: ObjectId) {
        for framebuffer in [&self.draw_framebuffer, &self.read_framebuffer].into_iter().flatten() {
            for attachment in &mut framebuffer.borrow_mut().attachments {
                attachment.take_if(|attachment| attachment.identity().id == object);
            }
        }
    }

    pub(crate) fn delete_framebuffer(&mut self, name: u32) {
        self.generated_framebuffers.remove(&name);
        if let Some(framebuffer) = self.framebuffers.delete(name) {
            let shared = &mut self.group.borrow_mut().framebuffers;
            if shared.get(&name).is_some_and(|listed| listed.as_ptr() == Rc::as_ptr(&framebuffer)) {
                shared.remove(&name);
            }
            unbind(&mut self.draw_framebuffer, &framebuffer);
            unbind(&mut self.read_framebuffer, &framebuffer);
        }
    }

    pub(crate) fn delete_renderbuffer(&mut self, name: u32) {
        let Some(renderbuffer) = self.group.borrow_mut().renderbuffers.delete(name) else { return };
        unbind(&mut self.renderbuffer, &renderbuffer);
        self.detach(renderbuffer.borrow().identity.id);
    }

    /// The points that a call which attaches something names.
    pub fn attached_points(call: &Call) -> Points {
        Points::of_enum(call.u32(arg::attachment), false)
    }

    fn attach(&mut self, call: &Call) -> Option<Action> {
        let group = self.group.borrow();
        let of_texture = || {
            let texture = group.textures.get(call.u32(arg::texture))?;
            texture.borrow_mut().is_gpu_target = true;
            let one = call.find(arg::layer).or(call.find(arg::textarget).map(|target| cube_face(target).unwrap_or(0)));
            Some(Attachment::Texture {
                texture,
                level: call.u32(arg::level),
                first_layer: one.unwrap_or(0),
                layers: call.find(arg::numViews).unwrap_or(if one.is_some() { 1 } else { u32::MAX }),
                samples: discards::on_chip_samples(call).min(64),
            })
        };
        let attachment = match call.find(arg::renderbuffer) {
            Some(name) => group.renderbuffers.get(name).map(Attachment::Renderbuffer),
            None => of_texture(),
        };
        let framebuffer = Some(self.framebuffer(call.u32(arg::target)))
            .filter(|framebuffer| framebuffer.borrow().identity.name != 0)?;
        for point in Self::attached_points(call).iter() {
            framebuffer.borrow_mut().attachments[usize::from(point.0)] = attachment.clone();
        }
        framebuffer.borrow_mut().has_been_used = false;
        same(&Some(framebuffer), &self.draw_framebuffer).then_some(Action::Retarget { by_attachment: true })
    }

    fn allocate_renderbuffer(&mut self, call: &Call) -> Option<Action> {
        let size = [call.u32(arg::width), call.u32(arg::height), 1];
        let mut storage =
            Storage::new(&self.world, size, call.u32(arg::samples), Format::of(call.u32(arg::internalformat)));
        if let Some(storage) = &mut storage {
            storage.resolves_on_chip = matches!(
                call.cmd(),
                Cmd::glRenderbufferStorageMultisampleEXT | Cmd::glRenderbufferStorageMultisampleIMG
            );
        }
        let image = storage.map(Image::whole);
        let is_first = std::mem::replace(&mut self.renderbuffer.as_ref()?.borrow_mut().image, image.clone()).is_none();
        let write = ImageWrite::new(None, vec![image?], None, Source::Nothing, true);
        Some(Action::WriteImage(ImageWrite { renderbuffer: self.renderbuffer.clone(), is_first, ..write }))
    }

    fn invalidate(&self, call: &Call) -> Action {
        let targets = self.targets(call.u32(arg::target));
        let mut points = Points::of_enums(call.u32s(arg::attachments), targets.surface.is_some());
        let names_half = points.0 & Points::DEPTH_STENCIL.0 != 0;
        if discards::loses_both_halves(call) && names_half && targets.is_packed() && targets.surface.is_none() {
            points.0 |= Points::DEPTH_STENCIL.0;
        }
        let area = match call.op() {
            Cmd::glInvalidateFramebuffer => Area::whole(targets.width, targets.height),
            _ => Area(call.rectangle()),
        };
        Action::Invalidate(targets, points, area)
    }

    fn tiling_call(&mut self, call: &Call) -> Option<Action> {
        let targets = self.targets(gl::DRAW_FRAMEBUFFER);
        let on_surface = targets.surface.is_some();
        let lost = Points::of_enums(discards::unpreserved(call, on_surface), on_surface);
        if call.op() == Cmd::glEndTilingQCOM {
            return Some(Action::EndTiling(targets, lost, self.render.tile.take()?));
        }
        self.unloaded_in_tile = lost;
        let tile = Area(call.rectangle().map(|value| (value as u32).min(TEXTURE_SIDE) as i32));
        Some(Action::StartTiling(targets, lost, *self.render.tile.insert(tile)))
    }

    pub(crate) fn framebuffer_call(&mut self, call: &Call) -> Option<Action> {
        let color = |buffer: u32| {
            Points::of_enum(if buffer == gl::BACK { gl::COLOR_ATTACHMENT0 } else { buffer }, false).iter().next()
        };
        match call.op() {
            Cmd::glRenderbufferStorage
            | Cmd::glRenderbufferStorageMultisample
            | Cmd::glRenderbufferStorageMultisampleAdvancedAMD => {
                return self.allocate_renderbuffer(call);
            }
            Cmd::glDrawBuffers => {
                let points = call.u32s(arg::bufs).filter_map(color).filter(|point| point.color().is_some());
                self.framebuffer(gl::DRAW_FRAMEBUFFER).borrow_mut().draw_buffers = points.collect();
            }
            Cmd::glReadBuffer => {
                self.framebuffer(gl::READ_FRAMEBUFFER).borrow_mut().read_buffer = color(call.u32(arg::src))
            }
            Cmd::glFramebufferParameteri => {
                let side = [gl::FRAMEBUFFER_DEFAULT_WIDTH, gl::FRAMEBUFFER_DEFAULT_HEIGHT]
                    .iter()
                    .position(|pname| *pname == call.u32(arg::pname))?;
                self.framebuffer(call.u32(arg::target)).borrow_mut().default_size[side] =
                    call.u32(arg::param).min(TEXTURE_SIDE);
            }
            Cmd::glInvalidateFramebuffer | Cmd::glInvalidateSubFramebuffer => return Some(self.invalidate(call)),
            Cmd::glStartTilingQCOM | Cmd::glEndTilingQCOM => return self.tiling_call(call),
            _ if call.class() == Class::Attach => return self.attach(call),
            _ => {}
        }
        None
    }
}
