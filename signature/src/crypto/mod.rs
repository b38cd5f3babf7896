//! Chooses the library that computes each hash and checks each signature.

pub mod dstu;
mod hash;
mod multiples;
mod points;
mod public_key;
mod scheme;
mod signed_object;

pub use hash::{Digests, Hash};
pub use public_key::PublicKey;
pub use scheme::Scheme;
pub use signed_object::SignedObject;
