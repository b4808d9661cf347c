//! Reports for a terminal.

mod analysis;
mod answer;
mod comparison;
mod counts;
mod findings;
mod passes;

pub use analysis::analysis;
pub use answer::answer;
pub use comparison::comparison;
pub use counts::counts;
pub use findings::{announcement, patch_outcome, regression};
pub use passes::{frame_heading, pass};

use anstyle::{AnsiColor, Effects};

#[derive(Clone, Copy, Debug, Default)]
pub struct Style {
    pub color: bool,
    /// Show all that the report has.
    pub details: bool,
}

const BOLD: anstyle::Style = anstyle::Style::new().effects(Effects::BOLD);
const RED: anstyle::Style = AnsiColor::Red.on_default().bold();
const YELLOW: anstyle::Style = AnsiColor::Yellow.on_default().bold();
const GREEN: anstyle::Style = AnsiColor::Green.on_default().bold();
const CYAN: anstyle::Style = AnsiColor::Cyan.on_default().bold();
const BLUE: anstyle::Style = AnsiColor::Blue.on_default().bold();

impl Style {
    fn paint(&self, style: anstyle::Style, text: &str) -> String {
        if self.color { format!("{style}{text}{style:#}") } else { text.into() }
    }
}
