//! The small DER shapes that certificates, signatures and status answers share.

use chrono::{DateTime, Datelike, Utc};
use num_bigint::BigUint;
use ua_cryptography_der::{boolean, encode, explicit, integer_from_unsigned, octet_string, sequence, set_of};

use super::SandboxError;
use crate::asn1::tag;
use crate::certificate::URI;
use crate::oid::Oid;

pub fn object(id: Oid) -> Vec<u8> {
    encode(tag::OBJECT_IDENTIFIER, id)
}

pub fn algorithm(id: Oid) -> Vec<u8> {
    sequence([object(id)])
}

pub fn number(value: u64) -> Vec<u8> {
    integer_from_unsigned(&value.into())
}

pub fn random_serial() -> Result<Vec<u8>, SandboxError> {
    let mut bytes = [0; 16];
    aws_lc_rs::rand::fill(&mut bytes).map_err(|_| SandboxError::Signing("no randomness".into()))?;
    Ok(integer_from_unsigned(&BigUint::from_bytes_be(&bytes)))
}

pub fn attribute(id: Oid, value: Vec<u8>) -> Vec<u8> {
    sequence([object(id), set_of([value])])
}

pub fn extension(id: Oid, value: &[u8]) -> Vec<u8> {
    sequence([object(id), octet_string(value)])
}

pub fn critical_extension(id: Oid, value: &[u8]) -> Vec<u8> {
    sequence([object(id), boolean(true), octet_string(value)])
}

pub fn uri(url: &str) -> Vec<u8> {
    encode(URI, url.as_bytes())
}

pub fn distribution_points(url: &str) -> Vec<u8> {
    sequence([sequence([explicit(0, &explicit(0, &uri(url)))])])
}

pub fn generalized_time(at: DateTime<Utc>) -> Vec<u8> {
    encode(tag::GENERALIZED_TIME, at.format("%Y%m%d%H%M%SZ").to_string().as_bytes())
}

/// X.509 and CMS want the two-digit year wherever it is unambiguous.
pub fn time(at: DateTime<Utc>) -> Vec<u8> {
    match at.year() {
        1950..2050 => encode(tag::UTC_TIME, at.format("%y%m%d%H%M%SZ").to_string().as_bytes()),
        _ => generalized_time(at),
    }
}
