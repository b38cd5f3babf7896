//! RSA keys in PEM. Common libraries know no DSTU 4145, but all of them can sign with these.

use aws_lc_rs::encoding::{AsDer, Pkcs8V1Der};
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::{KeyPair, KeySize};
use aws_lc_rs::signature::{KeyPair as _, RSA_PKCS1_SHA256};
use ua_cryptography_der::{bit_string, encode_pem, null, sequence};

use super::certifying::Draft;
use super::credential::signing_error;
use super::der::object;
use super::{Holder, SandboxError};
use crate::certificate::Certificate;
use crate::crypto::Hash;
use crate::oid;

/// In ASCII, because node-forge garbles any other name of an issuer.
const ORGANIZATION: &str = "TEST: a fictitious organisation";

/// A certification authority with no time-stamp service.
pub struct RsaAuthority {
    key: KeyPair,
    certificate: Certificate,
}

impl RsaAuthority {
    pub fn create(name: &str) -> Result<Self, SandboxError> {
        let key = new_key()?;
        Ok(Self { certificate: certify(&key, &Holder::named(name), None)?, key })
    }

    /// In DER.
    pub fn certificate(&self) -> &[u8] {
        &self.certificate.der
    }

    /// One PEM text with a new key, unencrypted, and its certificate.
    pub fn issue(&self, holder: &Holder) -> Result<String, SandboxError> {
        let key = new_key()?;
        let private: Pkcs8V1Der = key.as_der().map_err(signing_error)?;
        let certificate = certify(&key, holder, Some(self))?;
        Ok(encode_pem(private.as_ref(), "PRIVATE KEY") + &encode_pem(&certificate.der, "CERTIFICATE"))
    }
}

fn new_key() -> Result<KeyPair, SandboxError> {
    KeyPair::generate(KeySize::Rsa2048).map_err(signing_error)
}

fn certify(key: &KeyPair, holder: &Holder, issuer: Option<&RsaAuthority>) -> Result<Certificate, SandboxError> {
    let (public, algorithm) = (key.public_key().as_ref(), |id| sequence([object(id), null()]));
    let draft = Draft {
        holder,
        organization: ORGANIZATION,
        purpose: None,
        key_info: sequence([algorithm(oid::RSA), bit_string(public)]),
        key_id: &Hash::Sha256.of(public),
        issuer: issuer.map(|issuer| &issuer.certificate.subject.der[..]),
        signature_algorithm: algorithm(oid::RSA_SHA_256),
    };
    let (body, signer) = (draft.encode()?, issuer.map_or(key, |issuer| &issuer.key));
    let mut signature = vec![0; signer.public_modulus_len()];
    signer.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), &body, &mut signature).map_err(signing_error)?;
    let der = sequence([body, algorithm(oid::RSA_SHA_256), bit_string(&signature)]);
    Certificate::parse(&der).map_err(|_| SandboxError::Certificate)
}
