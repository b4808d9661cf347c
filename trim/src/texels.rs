//! What is known of the texels in each storage. Views and EGLImages share a storage, and so see each other's writes.

use rustc_hash::FxHashMap;
use tilelint_state::objects::{ObjectId, Storage};
use tilelint_state::uploads::size_of;
use tilelint_trace::pixels::{PixelStore, Transfer, texel_size};
use tilelint_trace::{Call, Class, OwnedCall, arg, limits};

#[derive(Default)]
pub enum Texels {
    #[default]
    Undefined,
    /// In tight rows, with the format and the type that they were given in.
    Known([u32; 2], Vec<u8>),
    /// The compressed uploads that nothing has written over.
    Blocks(Vec<OwnedCall>),
    /// As `glGenerateMipmap` made them of that storage, after so many changes to it.
    Generated(ObjectId, u64),
    OnGpu,
}

/// A face of a cube map's level, or else all of a storage.
#[derive(Default)]
pub struct Face {
    /// The call that made it alone, without its data. A generated level has that of its base.
    pub allocation: Option<OwnedCall>,
    pub texels: Texels,
}

#[derive(Default)]
pub struct Stored {
    pub faces: [Face; 6],
    pub changes: u64,
}

#[derive(Default)]
pub struct Storages(pub FxHashMap<ObjectId, Stored>);

impl Storages {
    pub fn change(&mut self, storage: &Storage) -> &mut [Face; 6] {
        let stored = self.0.entry(storage.id).or_default();
        stored.changes += 1;
        &mut stored.faces
    }

    pub fn write_on_gpu(&mut self, storage: &Storage) {
        self.change(storage).iter_mut().for_each(|face| face.texels = Texels::OnGpu);
    }

    pub fn face(&self, storage: &Storage, face: usize) -> &Face {
        static UNTOUCHED: Face = Face { allocation: None, texels: Texels::Undefined };
        self.0.get(&storage.id).map_or(&UNTOUCHED, |stored| &stored.faces[face])
    }

    /// What mipmaps of a storage hold, if they are made now.
    pub fn generated_from(&self, base: &Storage) -> Texels {
        Texels::Generated(base.id, self.0.get(&base.id).map_or(0, |stored| stored.changes))
    }
}

fn offsets_of(call: &Call) -> [u32; 3] {
    [arg::xoffset, arg::yoffset, arg::zoffset].map(|name| call.u32(name))
}

fn holds(outer: &Call, inner: &Call) -> bool {
    let ends = |call: &Call, at: usize| (offsets_of(call)[at], offsets_of(call)[at].saturating_add(size_of(call)[at]));
    (0..3).all(|at| ends(outer, at).0 <= ends(inner, at).0 && ends(inner, at).1 <= ends(outer, at).1)
}

impl Texels {
    /// What an upload makes of these, in an image of that `size`. `None` if the result cannot be kept here.
    pub fn uploaded(self, size: [u32; 3], call: &Call, data: &[u8], store: &PixelStore) -> Option<Texels> {
        let starts_afresh = matches!(self, Texels::Undefined) || size_of(call) == size;
        if let Some(length) = call.find(arg::imageSize) {
            let mut uploads =
                if let Texels::Blocks(uploads) = self { uploads } else { starts_afresh.then(Vec::new)? };
            // Some formats have no sub-uploads, so the call that allocates stays.
            uploads.retain(|old| old.as_call().class() == Class::ImageLevel || !holds(call, &old.as_call()));
            uploads.push(call.with(arg::data, data.get(..length as usize)?));
            return Some(Texels::Blocks(uploads));
        }
        let transfer = Transfer::of(call)?;
        let form = [transfer.format, transfer.kind];
        let texel = texel_size(transfer.format, transfer.kind)?;
        let [width, height, depth] = size.map(|side| side as usize);
        let whole = [height, depth, texel].into_iter().try_fold(width, usize::checked_mul)?;
        let mut bytes = match self {
            Texels::Known(known, bytes) if known == form => bytes,
            _ => (starts_afresh && whole <= limits::PAYLOAD).then(|| vec![0; whole])?,
        };
        let [x, y, z] = offsets_of(call).map(|at| at as usize);
        for (nth, row) in transfer.layout(store)?.rows().enumerate() {
            let layer = z + nth / transfer.height as usize;
            let line = y + nth % transfer.height as usize;
            let start =
                layer.checked_mul(height)?.checked_add(line)?.checked_mul(width)?.checked_add(x)?.checked_mul(texel)?;
            bytes.get_mut(start..)?.get_mut(..row.len())?.copy_from_slice(data.get(row)?);
        }
        Some(Texels::Known(form, bytes))
    }
}
