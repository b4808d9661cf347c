//! Tells `tilelint record` what no trace says, by an empty file in its folder.

use crate::settings::SETTINGS;
use tilelint_trace::notes::Note;

pub fn leave(note: Note) {
    if let Some(folder) = &SETTINGS.folder {
        _ = std::fs::File::create_new(folder.join(note.file_name()));
    }
}
