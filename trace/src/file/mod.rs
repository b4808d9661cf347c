//! The file: a magic and a version, then checksummed blocks.

mod block;
mod chunks;
mod decoder;
mod header;
mod history;
mod packer;
mod reader;
pub mod record;
pub mod spool;
mod summary;
mod writer;

pub use chunks::Ending;
pub use decoder::Decoder;
pub use header::Header;
pub use reader::Reader;
pub use summary::Summary;
pub use writer::Writer;

/// The file of a recording's `number`th process: `game.tlt`, then `game.1.tlt` and so on.
pub fn numbered_path(first: &std::path::Path, number: u32) -> std::path::PathBuf {
    if number == 0 {
        return first.into();
    }
    first.with_extension(number.to_string()).with_added_extension(first.extension().unwrap_or_default())
}

/// The file that a finished output is to replace. A link stays a link, unless the system refuses to follow
/// it, as it does one that another user has planted in a shared folder.
pub fn output_path(path: &std::path::Path) -> std::io::Result<std::path::PathBuf> {
    std::fs::metadata(path).and_then(|_| std::fs::canonicalize(path)).or_else(|_| std::path::absolute(path))
}
