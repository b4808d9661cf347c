//! Reports as one HTML file that needs nothing else. `maud` escapes all text, and `text` what a terminal acts on.

mod analysis;
mod comparison;
mod counts;
mod timeline;

pub use analysis::analysis;
pub use comparison::comparison;
pub use timeline::{Thumbnail, Timeline};

use base64::prelude::{BASE64_STANDARD, Engine};
use maud::{DOCTYPE, Markup, PreEscaped, html};
use tilelint_trace::printable as text;

/// Whatever a trace holds, the page loads nothing.
const POLICY: &str = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

fn page(title: &str, subtitle: &str, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                link rel="icon" href="data:,";
                title { (text(title)) " – tilelint" }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                header {
                    h1 { span.brand { "tilelint" } " " (text(title)) }
                    p.muted { (text(subtitle)) }
                }
                main { (body) }
            }
        }
    };
    page.into_string() + "\n"
}

fn figure(name: &str, value: &str, note: &str) -> Markup {
    html! { div.figure { dt { (name) } dd { strong { (value) } span.muted { (note) } } } }
}

fn png_address(png: &[u8]) -> String {
    format!("data:image/png;base64,{}", BASE64_STANDARD.encode(png))
}

/// JSON that cannot end the script element that holds it.
fn embedded(value: &serde_json::Value) -> String {
    crate::json::inert(&value.to_string()).replace('<', "\\u003c")
}
