//! The hashes that signatures, time-stamps and certificate ids may name.

use aws_lc_rs::digest;
use kupyna::{Digest, Kupyna256, Kupyna384, Kupyna512};
use ua_cryptography_gost::{DEFAULT_DKE, Gost34311};

use crate::Invalid;
use crate::asn1::Node;
use crate::oid::{self, Oid};

/// The S-box of the GOST hash, which a DSTU key may replace with its own.
pub type Dke = [u8; 64];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Hash {
    Gost(Dke),
    Kupyna256,
    Kupyna384,
    Kupyna512,
    /// Only for identifying certificates: nothing is accepted as signed or time-stamped with it.
    Sha1,
    Sha256,
    Sha384,
    Sha512,
}

impl Hash {
    pub const GOST: Self = Self::Gost(DEFAULT_DKE);

    /// The hash that an AlgorithmIdentifier names.
    pub fn parse(algorithm: Node) -> Result<Self, Invalid> {
        use Hash::*;
        let id = algorithm.algorithm()?;
        [Self::GOST, Kupyna256, Kupyna384, Kupyna512, Sha1, Sha256, Sha384, Sha512]
            .into_iter()
            .find(|hash| hash.oid() == id)
            .ok_or(Invalid::Unsupported("hash algorithm"))
    }

    pub fn parse_strong(algorithm: Node) -> Result<Self, Invalid> {
        match Self::parse(algorithm)? {
            Self::Sha1 => Err(Invalid::Unsupported("SHA-1 hash")),
            hash => Ok(hash),
        }
    }

    pub fn oid(self) -> Oid<'static> {
        match self {
            Self::Gost(_) => oid::GOST_34311,
            Self::Kupyna256 => oid::KUPYNA_256,
            Self::Kupyna384 => oid::KUPYNA_384,
            Self::Kupyna512 => oid::KUPYNA_512,
            Self::Sha1 => oid::SHA_1,
            Self::Sha256 => oid::SHA_256,
            Self::Sha384 => oid::SHA_384,
            Self::Sha512 => oid::SHA_512,
        }
    }

    pub fn of(self, data: &[u8]) -> Vec<u8> {
        let sha = |algorithm| digest::digest(algorithm, data).as_ref().to_vec();
        match self {
            Self::Gost(dke) => {
                let mut hasher = Gost34311::from_dke(&dke).expect("any 64 bytes are a DKE");
                hasher.hash(data).to_vec()
            }
            Self::Kupyna256 => Kupyna256::digest(data).to_vec(),
            Self::Kupyna384 => Kupyna384::digest(data).to_vec(),
            Self::Kupyna512 => Kupyna512::digest(data).to_vec(),
            Self::Sha1 => sha(&digest::SHA1_FOR_LEGACY_USE_ONLY),
            Self::Sha256 => sha(&digest::SHA256),
            Self::Sha384 => sha(&digest::SHA384),
            Self::Sha512 => sha(&digest::SHA512),
        }
    }
}

/// Hashes data once per algorithm. Past 10 kB the GOST hash costs more than a signature check.
pub struct Digests<'a> {
    data: &'a [u8],
    known: Vec<(Hash, Vec<u8>)>,
}

impl<'a> Digests<'a> {
    pub fn new(data: &'a [u8]) -> Self {
        Self { data, known: Vec::new() }
    }

    pub fn matches(&mut self, hash: Hash, expected: &[u8]) -> bool {
        if self.known.iter().all(|(known, _)| *known != hash) {
            self.known.push((hash, hash.of(self.data)));
        }
        self.known.iter().any(|(known, digest)| *known == hash && digest == expected)
    }
}
