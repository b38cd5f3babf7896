//! Keyed hashes and encryption, each under its own key derived from `SECRET_KEY`.

use anyhow::{Context, Result, anyhow};
use aws_lc_rs::{
    aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey},
    hmac::{self, HMAC_SHA256},
};
use rand::Rng;
use uuid::Uuid;

pub struct Keys {
    check: [u8; 32],
    requisition: [u8; 32],
    patient: hmac::Key,
    token: hmac::Key,
    code: hmac::Key,
    request: hmac::Key,
    cipher: LessSafeKey,
}

/// A patient's plain id with the hash under which their records are stored.
#[derive(Clone, Copy)]
pub struct PatientKey {
    pub id: Uuid,
    pub hash: [u8; 32],
}

impl Keys {
    pub fn derive(secret: &str) -> Result<Self> {
        let root = hmac::Key::new(HMAC_SHA256, secret.as_bytes());
        let derive = |purpose: &str| keyed(&root, &[purpose.as_bytes()]);
        let key = |purpose| hmac::Key::new(HMAC_SHA256, &derive(purpose));
        let cipher =
            UnboundKey::new(&AES_256_GCM, &derive("cipher")).map_err(|_| anyhow!("cannot set up AES-256-GCM"))?;
        Ok(Self {
            check: derive("check"),
            requisition: derive("requisition"),
            patient: key("patient"),
            token: key("token"),
            code: key("code"),
            request: key("request"),
            cipher: LessSafeKey::new(cipher),
        })
    }

    /// A value that two processes can compare to tell whether they hold the same secret, without revealing it.
    pub fn check(&self) -> &[u8] {
        &self.check
    }

    /// The requisition (the human-readable number) of the record with this id.
    pub fn requisition(&self, id: &str) -> String {
        requisition(&self.requisition, id)
    }

    pub fn patient(&self, id: Uuid) -> PatientKey {
        PatientKey { id, hash: keyed(&self.patient, &[id.as_bytes()]) }
    }

    pub fn token(&self, token: &str) -> String {
        hex::encode(keyed(&self.token, &[token.as_bytes()]))
    }

    /// The hash of a one-time code. The same code has a different hash in each approval.
    pub fn code(&self, approval: Uuid, code: &str) -> [u8; 32] {
        keyed(&self.code, &[approval.as_bytes(), code.as_bytes()])
    }

    pub fn fingerprint(&self, parts: &[&[u8]]) -> [u8; 32] {
        keyed(&self.request, parts)
    }

    /// Encrypts `plain` so that it opens only for the same `owner`.
    pub fn seal(&self, owner: Uuid, plain: &[u8]) -> Result<Vec<u8>> {
        let nonce: [u8; NONCE_LEN] = rand::random();
        let mut sealed = plain.to_vec();
        self.cipher
            .seal_in_place_append_tag(Nonce::assume_unique_for_key(nonce), Aad::from(owner), &mut sealed)
            .map_err(|_| anyhow!("cannot encrypt"))?;
        Ok([&nonce[..], &sealed].concat())
    }

    pub fn open(&self, owner: Uuid, sealed: &[u8]) -> Result<Vec<u8>> {
        let (nonce, sealed) = sealed.split_first_chunk().context("the encrypted value is cut short")?;
        let mut buffer = sealed.to_vec();
        let plain = self.cipher.open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::from(owner), &mut buffer);
        Ok(plain.map_err(|_| anyhow!("the encrypted value is damaged"))?.to_vec())
    }
}

/// The HMAC of `parts`. Each is preceded by its length, so `["ab", "c"]` and `["a", "bc"]` hash differently.
fn keyed(key: &hmac::Key, parts: &[&[u8]]) -> [u8; 32] {
    let mut context = hmac::Context::with_key(key);
    for part in parts {
        context.update(&(part.len() as u64).to_be_bytes());
        context.update(part);
    }
    let mut hash = [0; 32];
    hash.copy_from_slice(context.sign().as_ref());
    hash
}

/// A keyed 8-byte BLAKE2b in base 22, as four groups of four.
fn requisition(key: &[u8], id: &str) -> String {
    const ALPHABET: &[u8; 22] = b"0123456789ABCEHIKMOPTX";
    let hash = blake2b_simd::Params::new().hash_length(8).key(key).hash(id.as_bytes());
    let number = hash.as_bytes().iter().fold(0u128, |number, byte| number << 8 | u128::from(*byte));
    let symbols: Vec<_> =
        (0..16).rev().map(|place| char::from(ALPHABET[(number / 22u128.pow(place) % 22) as usize])).collect();
    symbols.chunks(4).map(String::from_iter).collect::<Vec<_>>().join("-")
}

/// Digits from a secure generator, with no leading zero because clients send codes as numbers.
pub fn random_code(digits: u32) -> String {
    rand::rng().random_range(10u32.pow(digits - 1)..10u32.pow(digits)).to_string()
}

pub fn random_secret() -> String {
    hex::encode(rand::random::<[u8; 24]>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sealed_value_opens_only_for_its_owner_and_key() {
        let (keys, owner) = (Keys::derive("one").unwrap(), Uuid::new_v4());
        let sealed = keys.seal(owner, b"1234").unwrap();
        assert_eq!(keys.open(owner, &sealed).unwrap(), b"1234");
        assert!(keys.open(Uuid::new_v4(), &sealed).is_err());
        assert!(Keys::derive("two").unwrap().open(owner, &sealed).is_err());
    }

    #[test]
    fn a_requisition_follows_the_published_algorithm() {
        assert_eq!(requisition(b"example-key", "11111111-2222-4333-8444-555555555555"), "02I4-OT60-146I-TE7K");
    }

    /// Stored data is found by these hashes, so they may never change. Expected value: Python's `hmac`.
    #[test]
    fn the_patient_hash_is_stable() {
        let patient = Keys::derive("secret").unwrap().patient(Uuid::nil());
        assert_eq!(hex::encode(patient.hash), "2ea736723f753ada590d592e57f0391a270659317e52ad6cd143e3ac20dfc5dd");
    }
}
