//! Shell completions and the man page, both made from the command line's own description.

use crate::outcome::Outcome;
use crate::output::Output;
use anyhow::Result;
use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;
use std::io::Write;

#[derive(clap::Args)]
pub struct CompletionsArgs {
    #[arg(value_enum, ignore_case = true)]
    shell: Shell,
}

/// Without the hidden commands, which the generators would offer.
fn visible(all: &Command) -> Command {
    let about = all.get_about().cloned().unwrap_or_default();
    let commands = all.get_subcommands().filter(|command| !command.is_hide_set()).cloned();
    Command::new("tilelint")
        .version(env!("CARGO_PKG_VERSION"))
        .about(about)
        .subcommand_required(true)
        .subcommands(commands)
}

fn print(bytes: &[u8]) -> Result<Outcome> {
    let mut out = Output::open(None, &[])?;
    out.write_all(bytes)?;
    out.commit().map(|()| Outcome::Done)
}

pub fn completions(args: &CompletionsArgs, all: &Command) -> Result<Outcome> {
    // The generator panics if it cannot write, as to a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut visible(all), "tilelint", &mut script);
    print(&script)
}

pub fn man(all: &Command) -> Result<Outcome> {
    let mut root = visible(all).disable_help_subcommand(true);
    root.build();
    let whole = Man::new(root.clone());
    let mut page = Vec::new();
    whole.render_title(&mut page)?;
    whole.render_name_section(&mut page)?;
    whole.render_synopsis_section(&mut page)?;
    writeln!(page, ".SH COMMANDS")?;
    for command in root.get_subcommands() {
        let man = Man::new(command.clone());
        let mut sections = Vec::new();
        man.render_synopsis_section(&mut sections)?;
        man.render_description_section(&mut sections)?;
        man.render_options_section(&mut sections)?;
        writeln!(page, ".SS {}", command.get_name())?;
        for line in String::from_utf8_lossy(&sections).lines() {
            writeln!(page, "{}", if line.starts_with(".SH") { ".PP" } else { line })?;
        }
    }
    page.extend(include_bytes!("manual.roff"));
    print(&page)
}
