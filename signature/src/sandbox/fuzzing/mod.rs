//! What the fuzzers in `fuzz/` run. Each module has `check`, which panics on a fault, and the `seeds` to start from.

pub mod cms;
pub mod revocation;
