//! Verifies Ukrainian qualified signatures (КЕП): CMS SignedData with the content attached.
//!
//! [`Verifier`] does everything that needs no network; [`Revocation`] then asks the issuer whether the certificates
//! have been revoked. [`sandbox`] makes signatures for demonstrations and tests.
//!
//! ```
//! use medevents_signature::sandbox::{Authority, Holder};
//! use medevents_signature::{Policy, Verifier};
//!
//! let (trust, now) = (tempfile::tempdir()?, chrono::Utc::now());
//! let authority = Authority::create("Example")?;
//! authority.write_trust(trust.path())?;
//! let key = authority.issue(&Holder::person("Тестенко Тест", "0000000001"))?;
//!
//! let verifier = Verifier::open(trust.path(), Policy { require_timestamp: true })?;
//! let verified = verifier.verify(&key.sign(b"{}", now)?, now)?;
//! assert_eq!(verified.text(), b"{}");
//! assert!(verified.sole_person()?.has_tax_id("0000000001"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod asn1;
mod certificate;
mod crypto;
mod describe;
mod encoding;
mod envelope;
mod invalid;
mod limits;
mod name;
mod oid;
mod revocation;
pub mod sandbox;
mod signer;
mod signer_info;
mod tax_id;
mod timestamp;
mod trust;
mod verifier;

pub use describe::{Described, describe};
pub use encoding::decode_base64;
pub use invalid::{Invalid, Role};
pub use revocation::{Revocation, RevocationError};
pub use signer::Signer;
pub use trust::{Anchor, TrustError};
pub use verifier::{Policy, Verified, Verifier};
