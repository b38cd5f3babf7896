//! The checks themselves are in the crates that they test, where `cargo test` keeps them working.

use std::{fs, path::Path};

/// Puts `seeds` in the folder from which `cargo fuzz` starts `target`.
pub fn write_seeds(target: &str, seeds: Vec<Vec<u8>>) {
    let corpus = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(target);
    fs::create_dir_all(&corpus).expect("the corpus can be written");
    for (number, seed) in seeds.iter().enumerate() {
        fs::write(corpus.join(format!("seed-{number}")), seed).expect("the corpus can be written");
    }
}
