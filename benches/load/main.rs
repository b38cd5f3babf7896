//! The benchmark: `cargo bench --bench load [-- --rounds N] [SCENARIO…]`. `docs/performance.md` explains it.

mod baselines;
mod client;
mod distance;
mod limits;
#[allow(dead_code, reason = "only the fault suite checks what the requests come to")]
#[path = "../../tests/e2e/mix/mod.rs"]
mod mix;
mod operations;
mod packages;
mod process;
mod readings;
mod requests;
mod scenarios;
mod searches;
mod stage;
mod stalls;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../medical/tests/fixtures/values.rs"]
mod support;
mod workload;

use anyhow::Result;
use clap::{Parser, ValueEnum};
use readings::Readings;
use requests::Requests;
use scenarios::Scenario;
use stage::Stage;

#[derive(Parser)]
struct Arguments {
    /// All of them, if none is named.
    scenarios: Vec<Scenario>,
    #[arg(long, default_value_t = 3)]
    rounds: usize,
    /// Cargo passes it.
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> Result<()> {
    let Arguments { scenarios, rounds, .. } = Arguments::parse();
    let scenarios = if scenarios.is_empty() { Scenario::value_variants() } else { &scenarios };
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    let stage = Stage::build()?;
    eprintln!("signing requests");
    let requests = Requests::sign(&stage.key)?;
    let mut readings = Readings::default();
    for round in 1..=rounds {
        eprintln!("round {round} of {rounds}");
        for scenario in scenarios {
            scenario.run(&stage, &requests, &mut readings)?;
        }
    }
    print!("{}", readings.table());
    Ok(())
}
