//! The `doorward` command.

fn main() -> std::process::ExitCode {
    doorward_cli::run(std::env::args_os().skip(1)).into()
}
