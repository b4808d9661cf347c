//! PNG files, and pictures of differences.

use anyhow::{Context, Result};
use tilelint_replay::Picture;
use tilelint_report::Difference;

/// Without alpha, as a window shows it.
pub fn png(picture: &Picture) -> Result<Vec<u8>> {
    let rgb: Vec<_> = picture.rgba.as_chunks::<4>().0.iter().flat_map(|[r, g, b, _]| [*r, *g, *b]).collect();
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, picture.width, picture.height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    encoder.write_header().and_then(|mut writer| writer.write_image_data(&rgb)).context("cannot encode a picture")?;
    Ok(bytes)
}

/// `None` if their sizes differ.
pub(crate) fn difference(a: &Picture, b: &Picture) -> Option<Difference> {
    let pairs = ((a.width, a.height) == (b.width, b.height))
        .then(|| a.rgba.as_chunks::<4>().0.iter().zip(b.rgba.as_chunks::<4>().0))?;
    let shade = |(a, b): (&[u8; 4], &[u8; 4])| {
        let grey = (a[..3].iter().map(|channel| u32::from(*channel)).sum::<u32>() / 6 + 32) as u8;
        if a == b { [grey, grey, grey, 255] } else { [255, 32, 32, 255] }
    };
    let shown = Picture { rgba: pairs.clone().flat_map(shade).collect(), ..*a };
    Some(Difference { pixels: pairs.filter(|(a, b)| a != b).count() as u64, path: None, png: png(&shown).ok()? })
}
