/// Parsed JSON is many small pieces, on which the system allocator spent a tenth of a drain.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    medevents::cli::main()
}
