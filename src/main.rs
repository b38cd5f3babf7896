/// Parsed JSON is many small allocations, on which the system allocator is noticeably slower.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    medevents::cli::main()
}
