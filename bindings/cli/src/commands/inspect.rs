//! `doorward inspect`.

use std::path::PathBuf;

use clap::Args;
use doorward::{Clock, PublicKey, SystemClock};

use crate::terminal::{self, Outcome};

#[derive(Args)]
pub(crate) struct Inspect {
    /// A token, header lines or an MLAuth body; or @FILE, or -
    #[arg(default_value = "-")]
    credential: String,
    /// The public key to check an MLAuth or JWT signature under
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// The text that MLAuth signed, if it is not the body's message
    #[arg(long)]
    payload: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Inspect {
    pub(super) fn run(self) -> Outcome {
        let key = self.key.map(PublicKey::from_file).transpose()?;
        let report = doorward::inspect(
            &terminal::text(&self.credential)?,
            key.as_ref(),
            self.payload.as_deref(),
            SystemClock.now_ms(),
        );
        if self.json {
            terminal::json(&report)?;
        } else {
            if let Some(scheme) = report.scheme {
                terminal::line(format_args!("Scheme: {scheme}\n{:#}", report.fields))?;
            }
            report.problems.iter().try_for_each(|problem| terminal::line(format_args!("Problem: {problem}")))?;
            report.unchecked.iter().try_for_each(|what| terminal::line(format_args!("Not checked: {what}")))?;
        }
        if report.problems.is_empty() { Ok(()) } else { Err("this credential would be refused".into()) }
    }
}
