//! A private key with its certificate.

use std::sync::Arc;

use num_bigint::BigUint;
use ua_cryptography_der::{bit_string, boolean, integer_from_unsigned, octet_string, sequence};
use ua_cryptography_dstu4145::Signer;

use super::certifying::Draft;
use super::der::{algorithm, object};
use super::{Curve, Holder, SandboxError, Suite};
use crate::Invalid;
use crate::asn1::Node;
use crate::certificate::Certificate;
use crate::crypto::Hash;
use crate::crypto::dstu::reversed;
use crate::oid::{self, Oid};

const ORGANIZATION: &str = "ТЕСТ: вигадана організація";

#[derive(Clone)]
pub struct Credential {
    pub secret: Secret,
    pub certificate: Arc<Certificate>,
}

#[derive(Clone)]
pub struct Secret {
    pub suite: Suite,
    scalar: BigUint,
}

impl Credential {
    /// Makes a key and certifies it. With no issuer, the result is a self-signed authority.
    pub fn issue(
        suite: Suite,
        holder: &Holder,
        purpose: Option<Oid>,
        issuer: Option<&Self>,
    ) -> Result<Self, SandboxError> {
        let parameters = suite.curve.parameters();
        let pair = Signer::new(parameters).generate_key_pair();
        let point = parameters.curve().compress_to_bytes(&pair.public_key).map_err(signing_error)?;
        let key_bits = octet_string(&reversed(&point));
        let secret = Secret { suite, scalar: pair.private_key };

        let signer = issuer.map_or(&secret, |issuer| &issuer.secret);
        let key_algorithm = sequence([object(oid::DSTU), sequence([object(suite.curve.oid())])]);
        let draft = Draft {
            holder,
            organization: ORGANIZATION,
            purpose,
            key_info: sequence([key_algorithm, bit_string(&key_bits)]),
            key_id: &secret.hash().of(&key_bits),
            issuer: issuer.map(|issuer| &issuer.certificate.subject.der[..]),
            signature_algorithm: signer.algorithm(),
        };
        let body = draft.encode()?;
        let certificate = Certificate::parse(&signer.seal(body, Vec::new())?).map_err(|_| SandboxError::Certificate)?;
        Ok(Self { secret, certificate: certificate.into() })
    }

    pub fn encode(&self) -> Vec<u8> {
        let Secret { suite, scalar } = &self.secret;
        let (curve, kupyna) = (object(suite.curve.oid()), boolean(suite.kupyna));
        sequence([&curve, &kupyna, &integer_from_unsigned(scalar), &self.certificate.der])
    }

    pub fn decode(node: Node) -> Result<Self, Invalid> {
        let mut fields = node.sequence()?;
        let suite = Suite { curve: Curve::parse(fields.any()?)?, kupyna: fields.any()?.boolean()? };
        Ok(Self {
            secret: Secret { suite, scalar: BigUint::from_bytes_be(fields.any()?.magnitude()?) },
            certificate: Certificate::parse(fields.any()?.encoded())?.into(),
        })
    }
}

impl Secret {
    pub fn hash(&self) -> Hash {
        if self.suite.kupyna { Hash::Kupyna256 } else { Hash::GOST }
    }

    pub fn algorithm(&self) -> Vec<u8> {
        algorithm(if self.suite.kupyna { oid::DSTU_KUPYNA_256 } else { oid::DSTU })
    }

    pub fn sign(&self, message: &[u8]) -> Result<Vec<u8>, SandboxError> {
        let digest = reversed(&self.hash().of(message));
        let signature = Signer::new(self.suite.curve.parameters()).sign_hash(&self.scalar, &digest);
        Ok(reversed(&signature.map_err(signing_error)?))
    }

    /// Signs the body of a certificate, a list or an OCSP answer.
    pub fn seal(&self, body: Vec<u8>, unsigned_rest: Vec<u8>) -> Result<Vec<u8>, SandboxError> {
        let signature = bit_string(&octet_string(&self.sign(&body)?));
        Ok(sequence([body, self.algorithm(), signature, unsigned_rest]))
    }
}

pub fn signing_error(error: impl ToString) -> SandboxError {
    SandboxError::Signing(error.to_string())
}
