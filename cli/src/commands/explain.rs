use crate::outcome::Outcome;
use crate::output::Output;
use crate::values;
use anyhow::Result;
use std::io::Write;
use std::path::PathBuf;
use tilelint_analyze::{Profile, RuleInfo};

#[derive(clap::Args)]
pub struct Args {
    /// A rule, a group of rules, or a GPU profile
    #[arg(value_name = "RULE")]
    name: Option<String>,
    /// Write to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

/// The bad code and the good code on a rule's page of the manual.
fn example(rule: &RuleInfo) -> Option<String> {
    let (_, rest) = include_str!("../../../docs/rules.md").split_once(&format!("\n## {}\n", rule.id))?;
    let (_, code) = rest.split("\n## ").next()?.split_once("**Bad:**\n")?;
    Some(format!("\n## Bad{}", code.replace("**Good:**\n", "## Good")))
}

pub fn run(args: &Args) -> Result<Outcome> {
    let mut out = Output::open(args.output.as_deref(), &[])?;
    match (args.name.as_deref(), args.name.as_deref().and_then(Profile::named)) {
        (_, Some(profile)) => {
            writeln!(out, "# {}\n\n{}\n", profile.name, profile.summary)?;
            profile
                .values()
                .iter()
                .try_for_each(|(meaning, value, basis)| writeln!(out, "{meaning}: {value} ({})", basis.name()))?;
        }
        (Some(name), _) => {
            let pages: Vec<_> = values::rules(name)
                .map_err(anyhow::Error::msg)?
                .iter()
                .map(|rule| format!("# {}\n\n{}{}", rule.id, rule.docs(), example(rule).unwrap_or_default()))
                .collect();
            out.write_all(pages.join("\n").as_bytes())?;
        }
        (None, _) => {
            for rules in RuleInfo::all().chunk_by(|a, b| a.group == b.group) {
                writeln!(out, "{}", rules[0].group.name())?;
                rules.iter().try_for_each(|rule| writeln!(out, "  {:<22} {}", rule.id, rule.summary()))?;
            }
        }
    }
    out.commit().map(|()| Outcome::Done)
}
