pub mod asn1;
pub mod openssl;
pub mod server;

use std::fs;
use std::path::{Path, PathBuf};

use chrono::{DateTime, SubsecRound, Utc};
use medevents_signature::sandbox::{Authority, Holder, Key};
use medevents_signature::{Invalid, Policy, Verified, Verifier};
use tempfile::TempDir;

pub const CONTENT: &[u8] = br#"{"status":"entered_in_error"}"#;
pub const STRICT: Policy = Policy { require_timestamp: true };
pub const LENIENT: Policy = Policy { require_timestamp: false };

/// In whole seconds, as certificates and time-stamps tell it.
pub fn now() -> DateTime<Utc> {
    Utc::now().trunc_subsecs(0)
}

pub fn day(date: &str) -> DateTime<Utc> {
    format!("{date}T00:00:00Z").parse().unwrap()
}

pub fn doctor() -> Holder {
    Holder::person("Тестенко Тест", "0000000001")
}

pub fn fixture_path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

pub fn fixture(name: &str) -> Vec<u8> {
    fs::read(fixture_path(name)).unwrap()
}

pub fn fixture_verifier() -> Verifier {
    Verifier::open(&fixture_path("trust"), LENIENT).unwrap()
}

/// A day on which the fixtures' certificates are valid.
pub fn fixture_day() -> DateTime<Utc> {
    day("2026-07-01")
}

pub fn verify_with_fixture_trust(cms: &[u8]) -> Result<Verified, Invalid> {
    fixture_verifier().verify(cms, fixture_day())
}

/// A sandbox authority, and a verifier that trusts it and requires a time-stamp.
pub struct Provider {
    pub authority: Authority,
    pub verifier: Verifier,
    pub trust: TempDir,
}

impl Provider {
    pub fn new() -> Self {
        Self::of(Authority::create("Test").unwrap())
    }

    pub fn of(authority: Authority) -> Self {
        let trust = tempfile::tempdir().unwrap();
        authority.write_trust(trust.path()).unwrap();
        Self { verifier: Verifier::open(trust.path(), STRICT).unwrap(), authority, trust }
    }

    pub fn issue(&self, holder: &Holder) -> Key {
        self.authority.issue(holder).unwrap()
    }

    pub fn sign_as(&self, holder: &Holder, content: &[u8]) -> Vec<u8> {
        self.issue(holder).sign(content, now()).unwrap()
    }

    pub fn verify(&self, cms: &[u8]) -> Result<Verified, Invalid> {
        self.verifier.verify(cms, now())
    }
}
