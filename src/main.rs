//! `dfzk`: commit to a database, prove SQL answers about it, and verify them.

mod cli;

fn main() -> std::process::ExitCode {
    cli::run()
}
