//! Why a signature is refused, in words that hold no personal data.

use std::fmt;

use chrono::{DateTime, Utc};

use crate::asn1::Malformed;

/// A final verdict on a signed file. The text is safe to log and to store.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Invalid {
    #[error("the signed data is not base64")]
    NotBase64,
    #[error("the data is not signed: it is not a CMS signature file")]
    NotSigned,
    #[error("the signature file is damaged: it is cut short, malformed or followed by other bytes")]
    Malformed,
    #[error("the signature file exceeds the limit on {0}")]
    OverLimit(&'static str),
    #[error("the signature is detached: the signed content must be inside the file")]
    Detached,
    #[error("an envelope must hold exactly one signature, and this one holds {0}")]
    SignerCount(usize),
    #[error("the signed content is not of the expected type")]
    ContentType,
    #[error("the signature must have exactly one {0} attribute")]
    Attribute(&'static str),
    #[error("the {0} is not supported")]
    Unsupported(&'static str),
    #[error("the signer's certificate is missing from the file or cannot be read")]
    NoCertificate,
    #[error("the certificate's public key is not a valid key")]
    BadKey,
    #[error("the signature was made for another certificate than the one in the file")]
    OtherCertificate,
    #[error("the content was changed after it was signed")]
    ContentChanged,
    #[error("the signature does not match the signer's key")]
    BadSignature,
    #[error("{0} was not issued by a trusted certification authority")]
    Untrusted(Role),
    #[error("{0} names a trusted certification authority but was not signed by its key")]
    NotSignedByIssuer(Role),
    #[error("{role} expired on {on}")]
    Expired { role: Role, on: DateTime<Utc> },
    #[error("{role} was not valid until {until}")]
    NotYetValid { role: Role, until: DateTime<Utc> },
    #[error("{0} is not meant for this kind of signing")]
    WrongUsage(Role),
    #[error("{0} has a critical extension that is not understood")]
    CriticalExtension(Role),
    #[error("the signature has no time-stamp")]
    NoTimestamp,
    #[error("the time-stamp was made by an authority whose certificate is not trusted")]
    UnknownTimestampAuthority,
    #[error("the time-stamp was made for other data")]
    TimestampImprint,
    #[error("the time-stamp is invalid: {0}")]
    Timestamp(Box<Invalid>),
    #[error("the signer's certificate was revoked on {0}")]
    Revoked(DateTime<Utc>),
    #[error("the signer's certificate has been suspended since {0}")]
    Suspended(DateTime<Utc>),
    #[error("exactly one signature, by a person, is needed, but there are {0} nested signatures")]
    Nested(usize),
    #[error("exactly one signature, by a person, is needed, but an organisation's stamp is present")]
    Stamped,
}

/// Whose certificate a refusal is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Signer,
    Issuer,
    TimestampAuthority,
    Responder,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Signer => "the signer's certificate",
            Self::Issuer => "the certification authority's certificate",
            Self::TimestampAuthority => "the time-stamp authority's certificate",
            Self::Responder => "the OCSP responder's certificate",
        })
    }
}

impl From<Malformed> for Invalid {
    fn from(_: Malformed) -> Self {
        Self::Malformed
    }
}
