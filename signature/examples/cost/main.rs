//! Measures the CPU time of a whole signature check beside one bare BouncyCastle verification.
//!
//! `cargo run --release -p medevents-signature --example cost [path/to/bcprov.jar]`

use std::error::Error;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use chrono::Utc;
use medevents_signature::sandbox::{Authority, Holder, Suite, Timestamps};
use medevents_signature::{Policy, Verifier, decode_base64};
use rustix::time::{ClockId, clock_gettime};
use tempfile::TempDir;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const ROUNDS: usize = 15;
const DRFO: &str = "0000000001";

#[derive(Clone, Copy)]
struct Case {
    name: &'static str,
    content_bytes: usize,
    files: usize,
    kupyna: bool,
    both_timestamps: bool,
    known_signer: bool,
}

const USUAL: Case = Case {
    name: "5 kB, GOST hash, one time-stamp, known signer",
    content_bytes: 5000,
    files: 100,
    kupyna: false,
    both_timestamps: false,
    known_signer: true,
};

const CASES: [Case; 5] = [
    USUAL,
    Case { name: "  with Kupyna", kupyna: true, ..USUAL },
    Case { name: "  with both time-stamps", both_timestamps: true, ..USUAL },
    Case { name: "  from a signer not seen before", known_signer: false, ..USUAL },
    Case { name: "  with 300 kB", content_bytes: 300_000, files: 10, ..USUAL },
];

fn main() -> Result<()> {
    let jar = std::env::args().nth(1).unwrap_or("/usr/share/java/bcprov.jar".into());
    let mut java = Command::new("java")
        .args(["-cp", &jar, concat!(env!("CARGO_MANIFEST_DIR"), "/examples/cost/Baseline.java")])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .map_err(|error| format!("cannot run java: {error}"))?;
    let mut requests = java.stdin.take().ok_or("no pipe to java")?;
    let mut replies = BufReader::new(java.stdout.take().ok_or("no pipe from java")?).lines();

    let mut batches = CASES.into_iter().map(Batch::sign).collect::<Result<Vec<_>>>()?;
    let mut baseline = Vec::new();
    // Taking turns exposes both sides to the same neighbours and clock speed.
    for _ in 0..ROUNDS {
        writeln!(requests)?;
        baseline.push(replies.next().ok_or("the baseline needs a JDK and BouncyCastle's jar")??.parse()?);
        batches.iter_mut().try_for_each(Batch::run)?;
    }
    drop(requests);
    java.wait()?;

    let baseline = median(baseline);
    let row = |name, seconds: f64| println!("{name:<48}{:>7.2} ms{:>7.2} x", seconds * 1e3, seconds / baseline);
    row("BouncyCastle, one bare verification", baseline);
    for batch in batches {
        row(batch.case.name, median(batch.seconds));
    }
    Ok(())
}

struct Batch {
    case: Case,
    trust: TempDir,
    /// In base64 and all different, as requests bring them.
    files: Vec<String>,
    seconds: Vec<f64>,
}

impl Batch {
    fn sign(case: Case) -> Result<Self> {
        let (trust, now) = (tempfile::tempdir()?, Utc::now());
        let authority = Authority::create_with("Cost", Suite { kupyna: case.kupyna, ..Suite::default() })?;
        authority.write_trust(trust.path())?;
        let holder = Holder::person("Тестенко Тест", DRFO);
        let known = authority.issue(&holder)?;
        let timestamps = Timestamps { content: Some(now), signature: case.both_timestamps.then_some(now) };
        let sign = |_| {
            let key = if case.known_signer { known.clone() } else { authority.issue(&holder)? };
            let content: Vec<u8> = (0..case.content_bytes).map(|_| rand::random_range(b' '..=b'~')).collect();
            Ok(BASE64_STANDARD.encode(key.sign_with(&content, now, timestamps)?))
        };
        Ok(Self { case, trust, files: (0..=case.files).map(sign).collect::<Result<_>>()?, seconds: Vec::new() })
    }

    fn run(&mut self) -> Result<()> {
        let verifier = Verifier::open(self.trust.path(), Policy { require_timestamp: true })?;
        let check = |file: &String| -> Result<()> {
            let verified = verifier.verify(&decode_base64(file.as_bytes())?, Utc::now())?;
            Ok(verified.sole_person()?.has_tax_id(DRFO).then_some(()).ok_or("wrong signer")?)
        };
        // The first file fills the caches.
        check(&self.files[0])?;
        let start = cpu_time()?;
        self.files[1..].iter().try_for_each(check)?;
        self.seconds.push((cpu_time()? - start).as_secs_f64() / self.case.files as f64);
        Ok(())
    }
}

fn cpu_time() -> Result<Duration> {
    Ok(clock_gettime(ClockId::ThreadCPUTime).try_into()?)
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
