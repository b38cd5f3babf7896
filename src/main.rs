fn main() -> std::process::ExitCode {
    medevents::cli::main()
}
