//! Numbers as people read them.

/// Such as `1,042`.
pub fn count(value: impl Into<u64>) -> String {
    let digits = value.into().to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// Such as `1 frame` and `2 frames`.
pub fn counted(value: impl Into<u64>, noun: &str) -> String {
    let value = value.into();
    let ending = match value {
        1 => "",
        _ if noun.ends_with('s') || noun.ends_with('x') => "es",
        _ => "s",
    };
    format!("{} {noun}{ending}", count(value))
}

/// Three significant digits, less any zeros after the point.
pub fn rounded(value: f64) -> String {
    let decimals = if value == 0.0 { 0 } else { (2 - value.abs().log10().floor() as i32).clamp(0, 4) };
    let text = format!("{value:.*}", decimals as usize);
    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').into() } else { text }
}

/// Such as `26%` for 0.26, and `1.4%`.
pub(crate) fn percent(share: f64) -> String {
    format!("{:.*}%", usize::from(share < 0.0995), share * 100.0)
}

/// In decimal units, such as `3.98 GB`.
pub fn bytes(value: f64) -> String {
    let step = [1e3, 1e6, 1e9, 1e12].iter().take_while(|limit| value.abs() >= *limit * 0.9995).count();
    format!("{} {}", rounded(value / 1000f64.powi(step as i32)), ["B", "kB", "MB", "GB", "TB"][step])
}

/// Such as `12% of draws`.
pub(crate) fn share(share: &tilelint_analyze::Share) -> String {
    match share.fraction * 100.0 {
        ..1.0 => format!("under 1% of {}", share.of.name()),
        percent => format!("{:.0}% of {}", percent.floor(), share.of.name()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_well() {
        assert_eq!([count(0u32), count(999u32), count(1_042_000u32)], ["0", "999", "1,042,000"]);
        assert_eq!(
            [bytes(524_288.0), bytes(3_981_312_000.0), bytes(999_999.0), bytes(0.0)],
            ["524 kB", "3.98 GB", "1 MB", "0 B"]
        );
        assert_eq!(
            [counted(1u32, "pass"), counted(2u32, "pass"), counted(2u32, "frame")],
            ["1 pass", "2 passes", "2 frames"]
        );
    }
}
