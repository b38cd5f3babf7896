//! Signed X.509 structures.

use super::{PublicKey, Scheme};
use crate::Invalid;
use crate::asn1::{Node, Parsed, Reader, tag};

/// The frame that certificates, revocation lists and OCSP answers share.
pub struct SignedObject<'a> {
    pub body: Node<'a>,
    pub algorithm: Node<'a>,
    signature: &'a [u8],
    /// What follows the signature, and so is not covered by it.
    pub rest: Reader<'a>,
}

impl<'a> SignedObject<'a> {
    pub fn parse(der: &'a [u8]) -> Parsed<Self> {
        let mut fields = Node::parse(der)?.sequence()?;
        Ok(Self {
            body: fields.required(tag::SEQUENCE)?,
            algorithm: fields.required(tag::SEQUENCE)?,
            signature: fields.any()?.bit_string()?,
            rest: fields,
        })
    }

    pub fn scheme(&self) -> Result<Scheme, Invalid> {
        Scheme::parse(self.algorithm, None)
    }

    pub fn is_signed_with(&self, key: &PublicKey) -> bool {
        self.scheme().is_ok_and(|scheme| key.verifies(scheme, self.body.encoded(), self.signature))
    }
}
