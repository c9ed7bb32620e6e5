//! The `doorward` command, as a library so that the Python and Node packages can carry it.

mod commands;
mod terminal;

use std::ffi::OsString;

use clap::Parser;
use commands::Command;
pub use doorward_sandbox::{AgentOptions, Sandbox};

/// Sign, verify and inspect the credentials of AI agents.
///
/// Exit status: 0 for success, 1 for a refusal or a failure, 2 for a wrong command line.
#[derive(Parser)]
#[command(name = "doorward", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

/// Runs the command with the arguments that follow its name, and gives its exit status.
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString>>) -> u8 {
    let arguments = std::iter::once("doorward".into()).chain(arguments.into_iter().map(Into::into));
    match Cli::try_parse_from(arguments).map(|cli| cli.command.run()) {
        Ok(Ok(())) => 0,
        Ok(Err(failure)) => {
            eprintln!("doorward: {failure}");
            1
        }
        Err(usage) => {
            drop(usage.print());
            if usage.use_stderr() { 2 } else { 0 }
        }
    }
}
