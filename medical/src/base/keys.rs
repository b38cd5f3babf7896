//! Keyed hashes and encryption, each under a key of its own. The database holds these data keys, wrapped by `SECRET_KEY`.

use anyhow::{Context, Result};
use aws_lc_rs::{
    aead::{AES_256_GCM_SIV, Aad, LessSafeKey, Nonce, UnboundKey},
    cipher::{AES_256, DecryptingKey, DecryptionContext, EncryptingKey, UnboundCipherKey},
    hmac::{self, HMAC_SHA256},
};
use rand::Rng;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use uuid::Uuid;

#[derive(Serialize, Deserialize)]
pub struct DataKeys {
    pub requisition: [u8; 32],
    pub patient: [u8; 32],
    pub token: [u8; 32],
    pub code: [u8; 32],
    pub request: [u8; 32],
    pub index: [u8; 32],
    pub pseudonym: [u8; 32],
    pub cipher: [u8; 32],
}

impl DataKeys {
    pub fn random() -> Self {
        let [requisition, patient, token, code, request, index, pseudonym, cipher] = rand::random();
        Self { requisition, patient, token, code, request, index, pseudonym, cipher }
    }

    pub fn wrap(&self, secret: &str) -> Result<Vec<u8>> {
        Cipher::new(&derive(secret, "wrapping"))?.seal(Uuid::nil(), &serde_json::to_vec(self)?)
    }

    /// `None` if they were wrapped by another secret.
    pub fn open(wrapped: &[u8], secret: &str) -> Option<Self> {
        serde_json::from_slice(&Cipher::new(&derive(secret, "wrapping")).ok()?.open(Uuid::nil(), wrapped).ok()?).ok()
    }
}

pub fn derive(secret: &str, purpose: &str) -> [u8; 32] {
    keyed(&hmac::Key::new(HMAC_SHA256, secret.as_bytes()), &[purpose.as_bytes()])
}

/// The data keys, ready for use.
pub struct Keys {
    requisition: [u8; 32],
    patient: hmac::Key,
    token: hmac::Key,
    code: hmac::Key,
    request: hmac::Key,
    index: hmac::Key,
    pseudonym: (EncryptingKey, DecryptingKey),
    cipher: Cipher,
}

/// A patient's plain id with the hash under which their records are stored.
#[derive(Clone, Copy)]
pub struct PatientKey {
    pub id: Uuid,
    pub hash: [u8; 32],
}

impl Keys {
    pub fn new(keys: &DataKeys) -> Result<Self> {
        let [patient, token, code, request, index] = [keys.patient, keys.token, keys.code, keys.request, keys.index]
            .map(|key| hmac::Key::new(HMAC_SHA256, &key));
        let block_key = || UnboundCipherKey::new(&AES_256, &keys.pseudonym);
        let pseudonym = (EncryptingKey::ecb(block_key()?)?, DecryptingKey::ecb(block_key()?)?);
        let (requisition, cipher) = (keys.requisition, Cipher::new(&keys.cipher)?);
        Ok(Self { requisition, patient, token, code, request, index, pseudonym, cipher })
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

    /// The hash by which a person, or a method, relationship or declaration of theirs, is found.
    pub fn personal_entry(&self, id: Uuid) -> Uuid {
        self.index("personal entry", id.as_bytes())
    }

    pub fn access_trail(&self, patient: Uuid) -> Uuid {
        self.index("access trail", patient.as_bytes())
    }

    /// A MIS may have made the key from a patient's id.
    pub fn idempotency_key(&self, key: &str) -> Uuid {
        self.index("idempotency key", key.as_bytes())
    }

    fn index(&self, purpose: &str, value: &[u8]) -> Uuid {
        let hash = keyed(&self.index, &[purpose.as_bytes(), value]);
        Uuid::from_bytes(std::array::from_fn(|place| hash[place]))
    }

    /// What stands for a patient in their jobs. The id is encrypted as one AES block, so SQL can compare it and a worker
    /// can read it.
    pub fn pseudonym(&self, patient: Uuid) -> Result<Uuid> {
        let mut block = patient.into_bytes();
        self.pseudonym.0.encrypt(&mut block)?;
        Ok(Uuid::from_bytes(block))
    }

    pub fn patient_behind(&self, pseudonym: Uuid) -> Result<Uuid> {
        let mut block = pseudonym.into_bytes();
        self.pseudonym.1.decrypt(&mut block, DecryptionContext::None)?;
        Ok(Uuid::from_bytes(block))
    }

    /// Encrypts `plain` so that it opens only for the same `owner`. The same input gives the same bytes, by which an
    /// import knows that nothing has changed.
    pub fn seal(&self, owner: Uuid, plain: &[u8]) -> Result<Vec<u8>> {
        self.cipher.seal(owner, plain)
    }

    pub fn open(&self, owner: Uuid, sealed: &[u8]) -> Result<Vec<u8>> {
        self.cipher.open(owner, sealed)
    }

    pub fn seal_json(&self, owner: Uuid, value: &impl Serialize) -> Result<Vec<u8>> {
        self.seal(owner, &serde_json::to_vec(value)?)
    }

    pub fn open_json<T: DeserializeOwned>(&self, owner: Uuid, sealed: &[u8]) -> Result<T> {
        // The parser's own error would quote the value.
        serde_json::from_slice(&self.open(owner, sealed)?).ok().context("the encrypted value has another shape")
    }
}

/// AES-GCM-SIV stays safe when a nonce repeats. Plain GCM would wear a key out after some billions of values.
struct Cipher(LessSafeKey);

impl Cipher {
    fn new(key: &[u8]) -> Result<Self> {
        Ok(Self(LessSafeKey::new(UnboundKey::new(&AES_256_GCM_SIV, key)?)))
    }

    fn seal(&self, owner: Uuid, plain: &[u8]) -> Result<Vec<u8>> {
        let mut sealed = Vec::with_capacity(plain.len() + AES_256_GCM_SIV.tag_len());
        sealed.extend(plain);
        self.0.seal_in_place_append_tag(nonce(owner)?, Aad::from(owner), &mut sealed)?;
        Ok(sealed)
    }

    fn open(&self, owner: Uuid, sealed: &[u8]) -> Result<Vec<u8>> {
        let mut plain = sealed.to_vec();
        let opened = self.0.open_in_place(nonce(owner)?, Aad::from(owner), &mut plain);
        let length = opened.ok().context("the encrypted value is damaged")?.len();
        plain.truncate(length);
        Ok(plain)
    }
}

fn nonce(owner: Uuid) -> Result<Nonce> {
    Ok(Nonce::try_assume_unique_for_key(&owner.as_bytes()[4..])?)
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

const ALPHABET: &[u8; 22] = b"0123456789ABCEHIKMOPTX";

/// Whether it has the form of what [`Keys::requisition`] gives.
pub fn is_requisition(text: &str) -> bool {
    text.len() == 19 && text.split('-').all(|group| group.len() == 4 && group.bytes().all(|it| ALPHABET.contains(&it)))
}

/// A keyed 8-byte BLAKE2b in base 22, as four groups of four.
fn requisition(key: &[u8], id: &str) -> String {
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
        let ([keys, others], owner) = ([(); 2].map(|()| Keys::new(&DataKeys::random()).unwrap()), Uuid::new_v4());
        let sealed = keys.seal(owner, b"1234").unwrap();
        assert_eq!(keys.open(owner, &sealed).unwrap(), b"1234");
        assert!(keys.open(Uuid::new_v4(), &sealed).is_err());
        assert!(others.open(owner, &sealed).is_err());
    }

    #[test]
    fn a_requisition_follows_the_published_algorithm() {
        assert_eq!(requisition(b"example-key", "11111111-2222-4333-8444-555555555555"), "02I4-OT60-146I-TE7K");
    }

    /// Stored data depends on these, so they may never change. Expected values: Python's `hmac` and `cryptography`.
    #[test]
    fn hashes_and_ciphers_are_stable() {
        let [patient, index, pseudonym, cipher] =
            ["patient", "index", "pseudonym", "cipher"].map(|it| derive("secret", it));
        let keys = Keys::new(&DataKeys { patient, index, pseudonym, cipher, ..DataKeys::random() }).unwrap();
        let id = Uuid::nil();
        assert_eq!(
            hex::encode(keys.patient(id).hash),
            "2ea736723f753ada590d592e57f0391a270659317e52ad6cd143e3ac20dfc5dd"
        );
        let ids =
            [keys.personal_entry(id), keys.access_trail(id), keys.idempotency_key("1"), keys.pseudonym(id).unwrap()];
        assert_eq!(
            ids.map(hex::encode),
            [
                "7debe1ce8228b1e505d8f49eeb7f2255",
                "d4dc70d3c9ae3baf324327f96360c1c0",
                "693b8d500b7c6f0a2b0cfc784de129d4",
                "486ef3dffcbec0471af86dbf5a086d16"
            ]
        );
        assert_eq!(keys.patient_behind(ids[3]).unwrap(), id);
        assert_eq!(
            hex::encode(keys.seal(Uuid::from_u128(1), b"1234").unwrap()),
            "9b045c4cc46fcbd2036f65aa038026d00181fd32"
        );
    }
}
