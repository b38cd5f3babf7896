//! A make-believe provider that issues real DSTU 4145 signatures, for demonstrations and tests.
//!
//! Keys are stored in the clear and time-stamps say whatever they are told. Never trust one of
//! these authorities where real requests arrive.

mod authority;
mod certifying;
mod credential;
mod der;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod key;
mod rsa;
mod status;

use std::io;
use std::path::PathBuf;

use chrono::{DateTime, Utc};

pub use self::authority::Authority;
pub use self::key::{Key, Timestamps};
pub use self::rsa::RsaAuthority;
pub use self::status::{Period, RevocationList};
pub use crate::crypto::dstu::Curve;
pub use crate::revocation::Status;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SandboxError {
    #[error("cannot read {}: {cause}", path.display())]
    Unreadable { path: PathBuf, cause: io::Error },
    #[error("{} is not a sandbox key", .0.display())]
    NotAKey(PathBuf),
    #[error("cannot make a certificate: a name is too long or a date is out of range")]
    Certificate,
    #[error("cannot sign: {0}")]
    Signing(String),
}

/// The algorithms of an authority and of the keys it issues.
#[derive(Debug, Clone, Copy, Default)]
pub struct Suite {
    pub curve: Curve,
    /// Kupyna-256 in place of GOST 34.311.
    pub kupyna: bool,
}

/// Whom a certificate is for.
#[derive(Debug, Clone)]
pub struct Holder {
    pub name: String,
    pub drfo: Option<String>,
    pub edrpou: Option<String>,
    pub is_stamp: bool,
    pub valid_from: DateTime<Utc>,
    pub valid_to: DateTime<Utc>,
    pub crl_url: Option<String>,
    pub ocsp_url: Option<String>,
}

impl Holder {
    /// A person whose certificate is valid from 2000 to 2100 and names no revocation source.
    pub fn person(name: impl Into<String>, drfo: impl Into<String>) -> Self {
        Self { drfo: Some(drfo.into()), ..Self::named(name) }
    }

    /// An organisation's seal, valid like [`Holder::person`].
    pub fn stamp(name: impl Into<String>, edrpou: impl Into<String>) -> Self {
        Self { edrpou: Some(edrpou.into()), is_stamp: true, ..Self::named(name) }
    }

    fn named(name: impl Into<String>) -> Self {
        const YEAR_2000: DateTime<Utc> = DateTime::from_timestamp(946_684_800, 0).unwrap();
        const YEAR_2100: DateTime<Utc> = DateTime::from_timestamp(4_102_444_800, 0).unwrap();
        Self {
            name: name.into(),
            drfo: None,
            edrpou: None,
            is_stamp: false,
            valid_from: YEAR_2000,
            valid_to: YEAR_2100,
            crl_url: None,
            ocsp_url: None,
        }
    }
}
