//! The measured passes, each with its heat map and its draws, and what a tile driver reports.

use super::{png_address, text};
use crate::units::{count, counted};
use crate::{AnalysisReport, counts, places};
use maud::{Markup, PreEscaped, html};
use std::cmp::Reverse;
use tilelint_analyze::measure::{HeatMap, MeasuredDraw, MeasuredPass, Measurement, Reported};

/// The page's room: for passes, for the draws of all of them, and for a driver's shaders or messages.
const PASSES: usize = 200;
const DRAWS: usize = 4000;
const ROWS: usize = 200;

/// The fewest fragments in a pixel for each colour. They get lighter, so the order shows without hues too.
const SCALE: [(u8, &str, [u8; 3]); 8] = [
    (0, "0", [0x10, 0x10, 0x18]),
    (1, "1", [0x2c, 0x2f, 0x7c]),
    (2, "2", [0x76, 0x2f, 0x9a]),
    (3, "3", [0xbd, 0x3b, 0x80]),
    (4, "4", [0xea, 0x64, 0x4a]),
    (5, "5–7", [0xfa, 0x9e, 0x2c]),
    (8, "8–15", [0xf8, 0xd9, 0x45]),
    (16, "16 or more", [0xff, 0xff, 0xe8]),
];

fn png(map: &HeatMap) -> Result<Vec<u8>, png::EncodingError> {
    let step = |layers: &u8| SCALE.iter().rposition(|(least, ..)| least <= layers).unwrap_or(0) as u8;
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, map.width, map.height);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(SCALE.map(|(.., color)| color).concat());
    encoder.write_header()?.write_image_data(&map.layers.iter().map(step).collect::<Vec<_>>())?;
    Ok(bytes)
}

pub fn section(measurement: &Measurement, report: &AnalysisReport) -> Markup {
    let Measurement { measured_on, frames, passes, reported, .. } = measurement;
    let shown = &passes[..passes.len().min(PASSES)];
    let draws_each = DRAWS / shown.iter().filter(|pass| pass.draws.len() > 1).count().max(1);
    let last_shown = shown.last().map(|pass| pass.frame);
    html! {
        section aria-labelledby="measured" {
            div.heading {
                h2 #measured { "Overdraw and triangles" }
                ul.legend.heat aria-label="Fragments in a pixel" {
                    li { "fragments in a pixel:" }
                    @for (_, name, [red, green, blue]) in SCALE {
                        li { span.swatch style={ "background: rgb(" (red) "," (green) "," (blue) ")" } {} (name) }
                    }
                }
            }
            @if frames.is_empty() {
                p.muted { "No frame draws anything." }
            } @else {
                p.muted { "Measured on " (text(measured_on)) ". Click a column's heading to sort by it." }
            }
            @for (nth, frame) in frames.iter().filter(|frame| Some(frame.frame) <= last_shown).enumerate() {
                details.card.frame open[nth == 0] {
                    summary { b { "Frame " (frame.frame) } " " span.muted { (counts::frame(frame)) } }
                    @for own in shown.iter().filter(|pass| pass.frame == frame.frame) { (pass(own, draws_each)) }
                }
            }
            @if shown.len() < passes.len() {
                p.muted { (counted((passes.len() - shown.len()) as u64, "pass")) " left out; --format json has all." }
            }
        }
        @if let Some(reported) = reported { (driver(reported, report)) }
        script { (PreEscaped(include_str!("tables.js"))) }
    }
}

fn heading(numbers: &[&str], words: &[&str]) -> Markup {
    html! {
        thead { tr {
            @for name in numbers { th.number scope="col" { button { (name) } } }
            @for name in words { th scope="col" { button { (name) } } }
        } }
    }
}

fn number(value: Option<f64>, shown: String) -> Markup {
    html! { td.number data-value=(value.unwrap_or(-1.0)) { (shown) } }
}

fn whole(value: Option<u64>) -> Markup {
    number(value.map(|value| value as f64), counts::figure(value))
}

fn pass(pass: &MeasuredPass, room: usize) -> Markup {
    let mut draws: Vec<_> = pass.draws.iter().collect();
    draws.sort_by_key(|draw| Reverse(draw.figures.least_fragments + draw.figures.least_triangles));
    draws.truncate(room);
    draws.sort_by_key(|draw| draw.call);
    html! {
        div.measured {
            div {
                @if let Some(png) = pass.heat_map.as_ref().and_then(|map| png(map).ok()) {
                    img src=(png_address(&png)) alt={ "Heat map of the fragments in " (text(&pass.framebuffer)) };
                } @else if pass.draws.is_empty() {
                    p.muted { "It has no draw." }
                }
            }
            div {
                b { (text(&pass.framebuffer)) } " "
                span.muted { (pass.width) "×" (pass.height) @if pass.samples > 1 { ", " (pass.samples) " samples" } }
                @if !pass.draws.is_empty() {
                    div { (counts::fragments(&pass.figures, pass.overdraw)) }
                    div { (counts::triangles(&pass.figures)) }
                    div.draws tabindex="0" {
                        table.sortable {
                            (heading(&["Call", "Fragments", "Triangles", "Facing", "Frustum", "Sample"], &["Draws", "Source"]))
                            tbody { @for own in &draws { (draw(own)) } }
                        }
                    }
                }
                @if draws.len() < pass.draws.len() {
                    p.muted { "These are the heaviest of " (count(pass.draws.len() as u64)) "; --format json has all." }
                }
                @for why in &pass.figures.unmeasured { p.banner.note { "A draw is not measured: " (text(why)) "." } }
            }
        }
    }
}

fn draw(draw: &MeasuredDraw) -> Markup {
    let own = &draw.figures;
    html! {
        tr {
            (whole(Some(draw.call.0)))
            @for value in [own.fragments, own.triangles, own.culled_facing, own.culled_frustum, own.culled_sample] {
                (whole(value))
            }
            td { (counts::what_is_drawn(draw)) }
            td { code { (draw.location.as_ref().map(places::place).unwrap_or_default()) } }
        }
    }
}

fn driver(reported: &Reported, report: &AnalysisReport) -> Markup {
    html! {
        section aria-labelledby="reported" {
            h2 #reported { "Reported by " (text(&reported.renderer)) }
            p.banner.note { "By its figures, " (counts::cycles(reported, report)) "." }
            @if !reported.shaders.is_empty() {
                div.card.draws tabindex="0" { table.sortable {
                    (heading(&["Cycles a pixel", "Cycles a run", "Runs a frame"], &["Shader", "Linked at", "Statistics"]))
                    tbody { @for shader in reported.shaders.iter().take(ROWS) { tr {
                        @for value in [shader.cycles_per_pixel, shader.cycles, shader.runs] {
                            (number(value, counts::fraction(value)))
                        }
                        td { (text(&shader.stage)) ", " (text(&shader.program)) }
                        td { code { (shader.location.as_ref().map(places::place).unwrap_or_default()) } }
                        td.muted { (counts::statistics(shader)) }
                    } } }
                } }
            }
            @if !reported.messages.is_empty() {
                div.card.draws tabindex="0" { table.sortable {
                    (heading(&["Times", "Frames"], &["Message", "Call", "Source"]))
                    tbody { @for message in reported.messages.iter().take(ROWS) { tr {
                        (whole(Some(message.occurrences)))
                        (whole(Some(message.frames_affected.into())))
                        td { (text(&message.text)) }
                        td { code { (message.command) } }
                        td { code { (counts::place(message.location.as_ref(), message.call)) } }
                    } } }
                } }
            }
        }
    }
}
