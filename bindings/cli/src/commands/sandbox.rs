//! `doorward sandbox`.

use clap::Args;
use doorward_sandbox::Sandbox;

use crate::terminal::{self, Outcome};

#[derive(Args)]
pub(crate) struct Serve {
    /// 0 takes any free port
    #[arg(long, default_value_t = 8787)]
    port: u16,
}

impl Serve {
    /// Standard output gets the URL alone, for a script to read.
    pub(super) fn run(self) -> Outcome {
        let sandbox = Sandbox::start(self.port)?;
        let url = sandbox.url();
        eprintln!(
            "This is a stand-in for the hosted services, and none of the real ones. It forgets everything when it stops."
        );
        eprintln!("A configuration that points at it: curl {url}/sandbox/config > doorward.json");
        terminal::line(url)?;
        loop {
            std::thread::park();
        }
    }
}
