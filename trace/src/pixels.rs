//! Where the pixels of an upload or a read-back lie in memory (GLES 3.2, section 8.4).

use crate::{Call, Kind, Spec, arg, gl};
use std::ops::Range;

/// Bytes of one component, index or coordinate.
pub fn type_size(kind: u32) -> Option<usize> {
    match kind {
        gl::BYTE | gl::UNSIGNED_BYTE => Some(1),
        gl::SHORT | gl::UNSIGNED_SHORT | gl::HALF_FLOAT | gl::HALF_FLOAT_OES => Some(2),
        gl::INT | gl::UNSIGNED_INT | gl::FLOAT | gl::FIXED => Some(4),
        _ => None,
    }
}

/// Bytes of one vertex attribute: packed types hold all their components in four.
pub fn attribute_size(components: u32, kind: u32) -> usize {
    type_size(kind).map_or(4, |size| size * components.min(4) as usize)
}

pub fn texel_size(format: u32, kind: u32) -> Option<usize> {
    let components = match format {
        gl::RED | gl::RED_INTEGER | gl::ALPHA | gl::LUMINANCE | gl::DEPTH_COMPONENT | gl::STENCIL_INDEX => 1,
        gl::RG | gl::RG_INTEGER | gl::LUMINANCE_ALPHA | gl::DEPTH_STENCIL => 2,
        gl::RGB | gl::RGB_INTEGER | gl::SRGB_EXT | gl::RGB_422_APPLE => 3,
        gl::RGBA | gl::RGBA_INTEGER | gl::BGRA_EXT | gl::SRGB_ALPHA_EXT => 4,
        _ => return None,
    };
    match kind {
        gl::UNSIGNED_SHORT_5_6_5
        | gl::UNSIGNED_SHORT_4_4_4_4
        | gl::UNSIGNED_SHORT_5_5_5_1
        | gl::UNSIGNED_SHORT_4_4_4_4_REV_EXT
        | gl::UNSIGNED_SHORT_1_5_5_5_REV_EXT
        | gl::UNSIGNED_SHORT_8_8_APPLE
        | gl::UNSIGNED_SHORT_8_8_REV_APPLE => Some(2),
        gl::UNSIGNED_INT_2_10_10_10_REV
        | gl::UNSIGNED_INT_10F_11F_11F_REV
        | gl::UNSIGNED_INT_5_9_9_9_REV
        | gl::UNSIGNED_INT_24_8 => Some(4),
        gl::FLOAT_32_UNSIGNED_INT_24_8_REV => Some(8),
        _ => Some(components * type_size(kind)?),
    }
}

/// The pack or the unpack half of `glPixelStorei`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PixelStore {
    pub alignment: u32,
    pub row_length: u32,
    pub skip_pixels: u32,
    pub skip_rows: u32,
    pub image_height: u32,
    pub skip_images: u32,
}

impl Default for PixelStore {
    fn default() -> Self {
        Self { alignment: 4, row_length: 0, skip_pixels: 0, skip_rows: 0, image_height: 0, skip_images: 0 }
    }
}

impl PixelStore {
    /// The `pname` of each field, in the order of `fields`.
    pub const UNPACK: [u32; 6] = [
        gl::UNPACK_ALIGNMENT,
        gl::UNPACK_ROW_LENGTH,
        gl::UNPACK_SKIP_PIXELS,
        gl::UNPACK_SKIP_ROWS,
        gl::UNPACK_IMAGE_HEIGHT,
        gl::UNPACK_SKIP_IMAGES,
    ];
    pub const PACK: [u32; 4] = [gl::PACK_ALIGNMENT, gl::PACK_ROW_LENGTH, gl::PACK_SKIP_PIXELS, gl::PACK_SKIP_ROWS];

    pub fn fields(&mut self) -> [&mut u32; 6] {
        let Self { alignment, row_length, skip_pixels, skip_rows, image_height, skip_images } = self;
        [alignment, row_length, skip_pixels, skip_rows, image_height, skip_images]
    }
}

/// The pixels that one call moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Transfer {
    pub width: u32,
    pub height: u32,
    /// `None` for the 2D commands, which ignore the image height and skipped images.
    pub depth: Option<u32>,
    pub format: u32,
    pub kind: u32,
}

impl Transfer {
    /// The transfer of a command with a `Kind::Pixels` or `Kind::ReadBack` argument.
    pub fn of(call: &Call) -> Option<Transfer> {
        Transfer::of_words(call.spec(), &call.words())
    }

    pub fn of_words(spec: &Spec, words: &[u64]) -> Option<Transfer> {
        spec.kind(arg::data).filter(|kind| matches!(kind, Kind::Pixels | Kind::ReadBack))?;
        let [width, height, depth, format, kind] = [arg::width, arg::height, arg::depth, arg::format, arg::r#type]
            .map(|name| Some(words[spec.position(name)?] as u32));
        Some(Transfer { width: width?, height: height?, depth, format: format?, kind: kind? })
    }

    /// `None` where the format is unknown or the sizes are negative or overflow.
    pub fn layout(&self, store: &PixelStore) -> Option<Layout> {
        let size = |value: u32| usize::try_from(value as i32).ok();
        let or = |value: u32, otherwise: u32| size(if value == 0 { otherwise } else { value });
        let texel = texel_size(self.format, self.kind)?;
        let row_stride =
            (or(store.row_length, self.width)? * texel).checked_next_multiple_of(size(store.alignment)?)?;
        let (image_rows, skip_images) = match self.depth {
            Some(_) => (or(store.image_height, self.height)?, size(store.skip_images)?),
            None => (0, 0),
        };
        let image_stride = image_rows.checked_mul(row_stride)?;
        let offset = |images: usize, rows: usize, pixels: usize| {
            images.checked_mul(image_stride)?.checked_add(rows.checked_mul(row_stride)?)?.checked_add(pixels * texel)
        };
        let width = size(self.width)?;
        let rows = size(self.height)?;
        let images = size(self.depth.unwrap_or(1))?;
        if width == 0 || rows == 0 || images == 0 {
            return Some(Layout::default());
        }
        let start = offset(skip_images, size(store.skip_rows)?, size(store.skip_pixels)?)?;
        let end = start.checked_add(offset(images - 1, rows - 1, width)?)?;
        Some(Layout { start, end, row_bytes: width * texel, row_stride, rows, image_stride, images })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Layout {
    start: usize,
    /// Just past the last pixel: the last row has no padding.
    pub end: usize,
    row_bytes: usize,
    row_stride: usize,
    rows: usize,
    image_stride: usize,
    images: usize,
}

impl Layout {
    /// The bytes of each row. The driver touches no others.
    pub fn rows(self) -> impl Iterator<Item = Range<usize>> {
        (0..self.images).flat_map(move |image| {
            (0..self.rows).map(move |row| {
                let start = self.start + image * self.image_stride + row * self.row_stride;
                start..start + self.row_bytes
            })
        })
    }

    /// Whether the rows fill `0..end` with nothing skipped.
    pub fn is_dense(&self) -> bool {
        let rows_touch = self.rows <= 1 || self.row_stride == self.row_bytes;
        self.start == 0 && rows_touch && (self.images <= 1 || self.image_stride == self.rows * self.row_bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RGB: Transfer = Transfer { width: 3, height: 2, depth: None, format: gl::RGB, kind: gl::UNSIGNED_BYTE };

    #[test]
    fn the_last_row_has_no_padding() {
        let layout = RGB.layout(&PixelStore::default()).unwrap();
        assert_eq!(layout.rows().collect::<Vec<_>>(), [0..9, 12..21]);
        assert_eq!(layout.end, 21);
        assert!(!layout.is_dense());
    }

    #[test]
    fn image_skips_count_only_in_three_dimensions() {
        let store =
            PixelStore { alignment: 1, row_length: 5, skip_pixels: 1, skip_rows: 1, image_height: 4, skip_images: 2 };
        assert_eq!(RGB.layout(&store).unwrap().rows().collect::<Vec<_>>(), [18..27, 33..42]);
        let volume = Transfer { depth: Some(2), ..RGB }.layout(&store).unwrap();
        assert_eq!(volume.rows().collect::<Vec<_>>(), [138..147, 153..162, 198..207, 213..222]);
    }

    #[test]
    fn negative_and_overflowing_sizes_have_no_layout() {
        assert_eq!(Transfer { width: -1i32 as u32, ..RGB }.layout(&PixelStore::default()), None);
        let most = i32::MAX as u32;
        assert_eq!(
            Transfer { width: most, height: most, depth: Some(most), ..RGB }.layout(&PixelStore::default()),
            None
        );
    }
}
