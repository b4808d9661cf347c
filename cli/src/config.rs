//! tilelint.toml. docs/ci.md lists its keys.

use crate::values::{self, Level};
use anyhow::{Context, Result, anyhow, bail};
use clap::ValueEnum;
use std::path::{Path, PathBuf};
use tilelint_analyze::{Finding, Object, Profile, RuleInfo, Thresholds};
use tilelint_report::{Budget, Measure};
use toml::Value;
use wildmatch::WildMatch;

const FILE_NAME: &str = "tilelint.toml";

#[derive(Clone, Default)]
pub struct Config {
    pub path: Option<PathBuf>,
    pub gpu: Option<&'static Profile>,
    pub fps: Option<f64>,
    pub fail_on: Option<Level>,
    pub baseline_margin: Option<f64>,
    pub thresholds: Thresholds,
    pub budgets: Vec<Budget>,
    /// The frames before this one may exceed the budgets.
    pub first_budgeted_frame: u32,
    ignores: Vec<Ignore>,
}

/// A finding is ignored if it matches something in each list that is not empty.
#[derive(Clone, Default)]
struct Ignore {
    rules: Vec<&'static RuleInfo>,
    labels: Vec<WildMatch>,
    paths: Vec<WildMatch>,
}

/// A value, with the dotted name that messages give it.
#[derive(Clone, Copy)]
struct Setting<'a> {
    name: &'a str,
    value: &'a Value,
}

impl<'a> Setting<'a> {
    fn wrong(self, expected: &str) -> anyhow::Error {
        let found = self.value.as_str().map(|text| format!("{text:?}"));
        let found = found.or(self.value.as_integer().map(|number| number.to_string()));
        anyhow!(
            "`{}` must be {expected}, and is {}",
            self.name,
            found.unwrap_or(format!("a TOML {}", self.value.type_str()))
        )
    }

    /// Hands each entry of a table to `take`, with its key as `known` spells it.
    fn each(self, known: &[&str], mut take: impl FnMut(&str, Setting) -> Result<()>) -> Result<()> {
        let mut seen = Vec::new();
        for (key, value) in self.value.as_table().ok_or_else(|| self.wrong("a table"))? {
            let folded = key.trim().to_lowercase().replace('_', "-");
            let name = if self.name.is_empty() { folded.clone() } else { format!("{}.{folded}", self.name) };
            if !known.contains(&&*folded) {
                let table = if self.name.is_empty() { String::new() } else { format!("in [{}] ", self.name) };
                bail!("{table}{} (all: {})", values::unknown("key", key, known.iter().copied()), known.join(", "));
            } else if seen.contains(&folded) {
                bail!("`{name}` is given twice");
            }
            take(&folded, Setting { name: &name, value })?;
            seen.push(folded);
        }
        Ok(())
    }

    /// The items of a list, or a lone value.
    fn items(self) -> impl Iterator<Item = Setting<'a>> {
        let values = self.value.as_array().map_or(std::slice::from_ref(self.value), Vec::as_slice);
        values.iter().map(move |value| Setting { value, ..self })
    }

    fn text(self) -> Result<&'a str> {
        self.value
            .as_str()
            .map(str::trim)
            .filter(|text| !text.is_empty())
            .ok_or_else(|| self.wrong("some text in quotes"))
    }

    fn parsed<T>(self, parse: impl Fn(&str) -> Result<T, String>) -> Result<T> {
        parse(self.text()?).map_err(|why| anyhow!("`{}`: {why}", self.name))
    }

    fn number(self) -> Option<f64> {
        let quoted = || self.value.as_str()?.trim().parse().ok();
        self.value.as_float().or(self.value.as_integer().map(|number| number as f64)).or_else(quoted)
    }

    fn positive(self) -> Result<f64> {
        let number = self.number().and_then(|number| values::positive(&number.to_string()).ok());
        number.ok_or_else(|| self.wrong("a positive number"))
    }

    fn whole(self) -> Result<u32> {
        let number = self.number().filter(|number| f64::from(*number as u32) == *number);
        number.map(|number| number as u32).ok_or_else(|| self.wrong("a whole number, 0 or more"))
    }

    fn bytes(self) -> Result<u64> {
        const UNITS: [(&str, f64); 7] = [
            ("kib", 1024.0),
            ("mib", 1_048_576.0),
            ("gib", 1_073_741_824.0),
            ("kb", 1e3),
            ("mb", 1e6),
            ("gb", 1e9),
            ("b", 1.0),
        ];
        let text = self.value.as_str().unwrap_or_default().trim().to_lowercase();
        let scaled = |(unit, scale): (&str, f64)| Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * scale);
        let size = UNITS.into_iter().find_map(scaled).or(self.number().filter(|bytes| bytes.fract() == 0.0));
        let size = size.filter(|size| size.is_finite() && *size >= 0.0);
        size.map(|size| size.round() as u64)
            .ok_or_else(|| self.wrong("a number of bytes, or a size such as \"12.5 MB\""))
    }
}

impl Config {
    /// The nearest tilelint.toml in this folder or above it.
    pub fn find() -> Option<PathBuf> {
        std::env::current_dir().ok()?.ancestors().map(|folder| folder.join(FILE_NAME)).find(|path| path.is_file())
    }

    pub fn read(path: &Path) -> Result<Config> {
        let config = Config::parse(&crate::text_file::read(path)?).with_context(|| path.display().to_string())?;
        Ok(Config { path: Some(std::path::absolute(path)?), ..config })
    }

    fn parse(text: &str) -> Result<Config> {
        let table = text.parse().map_err(|error: toml::de::Error| {
            let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default();
            anyhow!("line {} is not valid TOML: {}", 1 + before.matches('\n').count(), error.message().trim())
        })?;
        let root = Setting { name: "", value: &Value::Table(table) };
        let mut config = Config::default();
        root.each(&["gpu", "fps", "fail-on", "baseline-margin", "thresholds", "budget", "ignore"], |key, setting| {
            match key {
                "gpu" => config.gpu = Some(setting.parsed(values::gpu)?),
                "fps" => config.fps = Some(setting.positive()?),
                "fail-on" => {
                    let level = Level::from_str(setting.text()?, true);
                    config.fail_on = Some(level.map_err(|_| setting.wrong("error, warning, note or never"))?);
                }
                "baseline-margin" => {
                    let text = setting.number().map_or_else(|| setting.text().map(String::from), |n| Ok(n.to_string()));
                    let margin = text.ok().and_then(|text| values::percent(&text).ok());
                    config.baseline_margin = Some(margin.ok_or_else(|| setting.wrong("a percentage, such as 10"))?);
                }
                "thresholds" => config.thresholds = thresholds(setting)?,
                "budget" => config.read_budget(setting)?,
                _ => config.ignores = setting.items().map(Ignore::read).collect::<Result<_>>()?,
            }
            Ok(())
        })?;
        Ok(config)
    }

    fn read_budget(&mut self, table: Setting) -> Result<()> {
        table.each(&["bytes", "passes", "draws", "overdraw", "triangles", "from-frame"], |key, setting| {
            match key {
                "bytes" => self.budgets.push(Budget::new(Measure::Bytes, setting.bytes()? as f64)),
                "passes" => self.budgets.push(Budget::new(Measure::Passes, setting.whole()?.into())),
                "draws" => self.budgets.push(Budget::new(Measure::Draws, setting.whole()?.into())),
                "overdraw" => self.budgets.push(Budget::new(Measure::Overdraw, setting.positive()?)),
                "triangles" => self.budgets.push(Budget::new(Measure::Triangles, setting.whole()?.into())),
                _ => self.first_budgeted_frame = setting.whole()?,
            }
            Ok(())
        })?;
        self.budgets.sort_by_key(|budget| budget.measure as u8);
        Ok(())
    }

    pub fn ignores(&self, finding: &Finding) -> bool {
        if self.ignores.is_empty() {
            return false;
        }
        let innermost = finding.stack.iter().find_map(|frame| frame.source()).map(|source| source.file);
        let innermost = innermost.or(finding.stack.first().map(|frame| frame.module.clone()));
        let files = innermost.iter().chain(finding.source.as_ref().map(|source| &source.file));
        let paths: Vec<_> = files.flat_map(|file| self.spellings(Path::new(file))).collect();
        self.ignores.iter().any(|ignore| {
            (ignore.rules.is_empty() || ignore.rules.iter().any(|rule| rule.id == finding.rule))
                && (ignore.labels.is_empty() || ignore.names_objects_of(finding))
                && (ignore.paths.is_empty() || paths.iter().any(|path| matches(&ignore.paths, path)))
        })
    }

    /// The whole path and its tails. The folders above the project are not the project's to name.
    fn spellings(&self, file: &Path) -> Vec<String> {
        let within = self.path.as_deref().and_then(Path::parent).and_then(|root| file.strip_prefix(root).ok());
        let [file, within] = [file, within.unwrap_or(file)].map(Path::to_string_lossy);
        let tails = within.match_indices('/').map(|(at, _)| &within[at + 1..]);
        [&*file, &*within].into_iter().chain(tails).filter(|path| !path.is_empty()).map(String::from).collect()
    }
}

fn matches(patterns: &[WildMatch], text: &str) -> bool {
    patterns.iter().any(|pattern| pattern.matches(text))
}

fn thresholds(table: Setting) -> Result<Thresholds> {
    let mut values = serde_json::to_value(Thresholds::default())?;
    let known: Vec<_> = values.as_object().into_iter().flatten().map(|(key, _)| key.clone()).collect();
    table.each(&known.iter().map(String::as_str).collect::<Vec<_>>(), |key, setting| {
        values[key] = setting.whole()?.into();
        Ok(())
    })?;
    Ok(serde_json::from_value(values)?)
}

impl Ignore {
    /// A label ignores only its own objects, so a cause stays while it has others.
    fn names_objects_of(&self, finding: &Finding) -> bool {
        let is_named =
            |object: &&Object| object.labels.iter().any(|label| matches(&self.labels, &format!("\"{label}\"")));
        match finding.objects.iter().filter(is_named).count() {
            0 => matches(&self.labels, &finding.message),
            named => named == finding.objects.len(),
        }
    }

    fn read(table: Setting) -> Result<Ignore> {
        let mut ignore = Ignore::default();
        if !table.value.is_table() {
            bail!("write each ignore as a table: a line `[[ignore]]`, then `rule`, `label` or `path`");
        }
        table.each(&["rule", "label", "path", "reason"], |key, setting| {
            if setting.items().next().is_none() {
                bail!("`{}` is an empty list", setting.name);
            }
            for item in setting.items() {
                match key {
                    "rule" => ignore.rules.extend(item.parsed(values::rules)?),
                    // A message names an object by its label, in quotes.
                    "label" => ignore.labels.push(WildMatch::new_case_insensitive(&format!("*\"{}\"*", item.text()?))),
                    "path" => {
                        let path = item.text()?.replace('\\', "/").replace("**/", "*");
                        let path = path.trim_start_matches("./").trim_end_matches('/');
                        ignore.paths.extend([path, &format!("{path}/*")].map(WildMatch::new_case_insensitive));
                    }
                    _ => {}
                }
            }
            Ok(())
        })?;
        if ignore.rules.is_empty() && ignore.labels.is_empty() && ignore.paths.is_empty() {
            bail!("an [[ignore]] needs a `rule`, a `label` or a `path`");
        }
        Ok(ignore)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error(text: &str) -> String {
        Config::parse(text).err().expect("it is refused").to_string()
    }

    #[test]
    fn sizes_take_decimal_and_binary_units() {
        let limit = |size: &str| Config::parse(&format!("budget.bytes = {size}")).unwrap().budgets[0].limit;
        assert_eq!(["2000", "'1.5 MB'", "'2KiB'", "2e3"].map(limit), [2e3, 1.5e6, 2048.0, 2e3]);
        assert!(
            ["'1,5 MB'", "-1", "'much'", "1.5"]
                .iter()
                .all(|size| error(&format!("budget.bytes = {size}")).contains("`budget.bytes`"))
        );
    }

    #[test]
    fn mistakes_are_named() {
        for (text, expected) in [
            ("gpus = 'mali'", "nearest is \"gpu\""),
            ("[thresholds]\ndraw-per-frame = 1", "nearest is \"draws-per-frame\""),
            ("[[ignore]]\nrule = 'mising-clear'", "nearest is \"missing-clear\""),
            ("[[ignore]]\nreason = 'none'", "needs a `rule`"),
            ("gpu = 'mali'\nGPU = 'adreno'", "twice"),
            ("\n\ngpu = mali", "line 3"),
            ("fps = 0", "positive"),
        ] {
            assert!(error(text).contains(expected), "{text}: {}", error(text));
        }
    }
}
