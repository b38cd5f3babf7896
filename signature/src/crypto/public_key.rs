//! Public keys of every supported kind.

use aws_lc_rs::signature::{self as aws, UnparsedPublicKey, VerificationAlgorithm};

use super::dstu::DstuKey;
use super::scheme::Family;
use super::{Hash, Scheme};
use crate::asn1::{Node, Parsed};
use crate::{Invalid, oid};

const SMALLEST_RSA_MODULUS_BYTES: usize = 2048 / 8;

#[derive(Debug)]
pub enum PublicKey {
    Dstu(Box<DstuKey>),
    P256(Vec<u8>),
    P384(Vec<u8>),
    P521(Vec<u8>),
    Rsa(Vec<u8>),
}

impl PublicKey {
    /// Decodes and validates the two halves of a SubjectPublicKeyInfo.
    pub fn parse(algorithm: &[u8], key: &[u8]) -> Result<Self, Invalid> {
        let mut fields = Node::parse(algorithm)?.sequence()?;
        match fields.any()?.oid()? {
            oid::DSTU | oid::DSTU_KUPYNA_256 => Ok(Self::Dstu(DstuKey::parse(fields.any()?, key)?.into())),
            oid::EC_KEY => match fields.any()?.oid() {
                Ok(oid::P_256) => Ok(Self::P256(key.to_vec())),
                Ok(oid::P_384) => Ok(Self::P384(key.to_vec())),
                Ok(oid::P_521) => Ok(Self::P521(key.to_vec())),
                _ => Err(Invalid::Unsupported("elliptic curve")),
            },
            oid::RSA => {
                if rsa_modulus_bytes(key)? < SMALLEST_RSA_MODULUS_BYTES {
                    return Err(Invalid::Unsupported("RSA key of under 2048 bits"));
                }
                Ok(Self::Rsa(key.to_vec()))
            }
            _ => Err(Invalid::Unsupported("kind of public key")),
        }
    }

    pub fn algorithm(&self) -> String {
        match self {
            Self::Dstu(key) => format!("DSTU 4145 m={}", key.degree()),
            Self::P256(_) => "ECDSA P-256".to_owned(),
            Self::P384(_) => "ECDSA P-384".to_owned(),
            Self::P521(_) => "ECDSA P-521".to_owned(),
            Self::Rsa(key) => format!("RSA {}", 8 * rsa_modulus_bytes(key).unwrap_or_default()),
        }
    }

    /// `hash` as this key's holder computes it: for a DSTU key, the GOST hash uses the key's own S-box.
    pub fn own(&self, hash: Hash) -> Hash {
        match (self, hash) {
            (Self::Dstu(key), Hash::Gost(_)) => Hash::Gost(key.dke),
            _ => hash,
        }
    }

    pub fn verifies(&self, scheme: Scheme, message: &[u8], signature: &[u8]) -> bool {
        let (key, algorithms): (_, [&'static dyn VerificationAlgorithm; 3]) = match (self, scheme.family) {
            (Self::Dstu(key), Family::Dstu) => {
                return key.verifies(&self.own(scheme.hash).of(message), signature);
            }
            (Self::P256(key), Family::Ecdsa) => {
                (key, [&aws::ECDSA_P256_SHA256_ASN1, &aws::ECDSA_P256_SHA384_ASN1, &aws::ECDSA_P256_SHA512_ASN1])
            }
            (Self::P384(key), Family::Ecdsa) => {
                (key, [&aws::ECDSA_P384_SHA256_ASN1, &aws::ECDSA_P384_SHA384_ASN1, &aws::ECDSA_P384_SHA512_ASN1])
            }
            (Self::P521(key), Family::Ecdsa) => {
                (key, [&aws::ECDSA_P521_SHA256_ASN1, &aws::ECDSA_P521_SHA384_ASN1, &aws::ECDSA_P521_SHA512_ASN1])
            }
            (Self::Rsa(key), Family::Rsa) => (
                key,
                [&aws::RSA_PKCS1_2048_8192_SHA256, &aws::RSA_PKCS1_2048_8192_SHA384, &aws::RSA_PKCS1_2048_8192_SHA512],
            ),
            _ => return false,
        };
        let mut by_hash = [Hash::Sha256, Hash::Sha384, Hash::Sha512].into_iter().zip(algorithms);
        by_hash.any(|(hash, algorithm)| {
            hash == scheme.hash && UnparsedPublicKey::new(algorithm, key).verify(message, signature).is_ok()
        })
    }
}

fn rsa_modulus_bytes(key: &[u8]) -> Parsed<usize> {
    Ok(Node::parse(key)?.sequence()?.any()?.magnitude()?.len())
}
