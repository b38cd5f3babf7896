//! Reads a signature algorithm identifier.

use super::Hash;
use crate::asn1::Node;
use crate::{Invalid, oid};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Dstu,
    Ecdsa,
    Rsa,
}

/// A signature algorithm together with its hash.
#[derive(Debug, Clone, Copy)]
pub struct Scheme {
    pub family: Family,
    pub hash: Hash,
}

impl Scheme {
    /// CMS may name only the kind of key, and leave the hash to its own `digest` field.
    pub fn parse(algorithm: Node, digest: Option<Hash>) -> Result<Self, Invalid> {
        let (family, hash) = match (algorithm.algorithm()?, digest) {
            (oid::DSTU, _) => (Family::Dstu, digest.unwrap_or(Hash::GOST)),
            (oid::DSTU_KUPYNA_256 | oid::DSTU_KUPYNA_256_ANY_BASIS, _) => (Family::Dstu, Hash::Kupyna256),
            (oid::DSTU_KUPYNA_384 | oid::DSTU_KUPYNA_384_ANY_BASIS, _) => (Family::Dstu, Hash::Kupyna384),
            (oid::DSTU_KUPYNA_512 | oid::DSTU_KUPYNA_512_ANY_BASIS, _) => (Family::Dstu, Hash::Kupyna512),
            (oid::EC_KEY, Some(hash)) => (Family::Ecdsa, hash),
            (oid::ECDSA_SHA_256, _) => (Family::Ecdsa, Hash::Sha256),
            (oid::ECDSA_SHA_384, _) => (Family::Ecdsa, Hash::Sha384),
            (oid::ECDSA_SHA_512, _) => (Family::Ecdsa, Hash::Sha512),
            (oid::RSA, Some(hash)) => (Family::Rsa, hash),
            (oid::RSA_SHA_256, _) => (Family::Rsa, Hash::Sha256),
            (oid::RSA_SHA_384, _) => (Family::Rsa, Hash::Sha384),
            (oid::RSA_SHA_512, _) => (Family::Rsa, Hash::Sha512),
            _ => return Err(Invalid::Unsupported("signature algorithm")),
        };
        Ok(Self { family, hash })
    }
}
