//! The entry point of the `ownband` program. All of its code is in the library.

fn main() -> std::process::ExitCode {
    ownband::cli::main()
}
