//! DSTU 4145-2002 keys. Files are little-endian and the library is big-endian, hence the reversals.

use std::sync::LazyLock;

use num_bigint::BigUint;
use ua_cryptography_dstu4145::{DomainParameters, Signer, get_polynomial_curve};
use ua_cryptography_gost::DEFAULT_DKE;

use super::hash::Dke;
use super::multiples::{Multiples, confirms};
use crate::Invalid;
use crate::asn1::{Node, Parsed, context, tag};
use crate::oid::{self, Oid};

/// The two curves that qualified providers use.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Curve {
    #[default]
    M257,
    M431,
}

impl Curve {
    const ALL: [Self; 2] = [Self::M257, Self::M431];

    pub(crate) fn oid(self) -> Oid<'static> {
        match self {
            Self::M257 => oid::DSTU_CURVE_257,
            Self::M431 => oid::DSTU_CURVE_431,
        }
    }

    pub(crate) fn parameters(self) -> &'static DomainParameters {
        static PARAMETERS: LazyLock<[DomainParameters; 2]> = LazyLock::new(|| {
            Curve::ALL.map(|curve| get_polynomial_curve(curve.polynomial()[0]).expect("the standard has both curves"))
        });
        &PARAMETERS[self as usize]
    }

    fn base_point(self) -> &'static Multiples {
        static POINTS: LazyLock<[Multiples; 2]> =
            LazyLock::new(|| Curve::ALL.map(|curve| Multiples::of_base_point(curve.parameters().base_point().clone())));
        &POINTS[self as usize]
    }

    /// The degree of the field polynomial, then its middle exponents in rising order.
    fn polynomial(self) -> &'static [u32] {
        match self {
            Self::M257 => &[257, 12],
            Self::M431 => &[431, 1, 3, 5],
        }
    }

    /// A key gives its curve by OID or, more often, by its full parameters. Any curve but the two known ones is
    /// refused.
    pub(crate) fn parse(node: Node) -> Result<Self, Invalid> {
        Self::ALL
            .into_iter()
            .find(|curve| node.oid() == Ok(curve.oid()) || curve.is_spelled_by(node) == Ok(true))
            .ok_or(Invalid::Unsupported("elliptic curve"))
    }

    fn is_spelled_by(self, node: Node) -> Parsed<bool> {
        let number = |node: Node| node.magnitude().map(BigUint::from_bytes_be);
        let little_endian = |node: Node| node.octet_string().map(|bytes| BigUint::from_bytes_le(&bytes));

        let mut fields = node.sequence()?;
        fields.optional(context(0))?;
        let mut field = fields.any()?.sequence()?;
        let mut polynomial = vec![number(field.any()?)?];
        let middle = field.any()?;
        match middle.sequence() {
            Ok(exponents) => {
                for exponent in exponents {
                    polynomial.push(number(exponent?)?);
                }
            }
            Err(_) => polynomial.push(number(middle)?),
        }
        polynomial[1..].sort();

        let parameters = self.parameters();
        let curve = parameters.curve();
        Ok(polynomial.into_iter().eq(self.polynomial().iter().map(|&exponent| exponent.into()))
            && number(fields.any()?)? == curve.a().to_biguint()
            && little_endian(fields.any()?)? == curve.b().to_biguint()
            && number(fields.any()?)? == *parameters.n()
            && Some(little_endian(fields.any()?)?) == curve.compress(parameters.base_point()).ok())
    }
}

#[derive(Debug)]
pub struct DstuKey {
    curve: Curve,
    key: Multiples,
    pub dke: Dke,
}

impl DstuKey {
    pub fn degree(&self) -> u32 {
        self.curve.polynomial()[0]
    }

    pub fn parse(parameters: Node, key: &[u8]) -> Result<Self, Invalid> {
        let mut fields = parameters.sequence()?;
        let curve = Curve::parse(fields.any()?)?;
        let parameters = curve.parameters();
        let dke = match fields.optional(tag::OCTET_STRING)? {
            Some(dke) => dke.content().try_into().map_err(|_| Invalid::BadKey)?,
            None => DEFAULT_DKE,
        };
        let compressed = reversed(&Node::parse(key)?.octet_string()?);
        let point = parameters.curve().decompress_from_bytes(&compressed).map_err(|_| Invalid::BadKey)?;
        // The library does not validate the key when it verifies a signature.
        parameters.validate_public_key(&point).map_err(|_| Invalid::BadKey)?;
        Ok(Self { curve, key: Multiples::of_key(point), dke })
    }

    pub fn verifies(&self, digest: &[u8], signature: &[u8]) -> bool {
        let parameters = self.curve.parameters();
        // Certificates, lists and OCSP answers wrap the signature in an OCTET STRING; CMS does not.
        let bare_length = parameters.minimum_signature_bits() as usize / 8;
        let signature = match Node::parse(signature).and_then(|node| node.tagged(tag::OCTET_STRING)) {
            Ok(wrapped) if signature.len() != bare_length => wrapped.content(),
            _ => signature,
        };
        if signature.len() > 2 * bare_length {
            return false;
        }
        let (digest, signature) = (reversed(digest), reversed(signature));
        confirms(parameters, self.curve.base_point(), &self.key, &digest, &signature)
            || Signer::new(parameters).verify_hash(&self.key.point, &digest, &signature)
    }
}

pub fn reversed(bytes: &[u8]) -> Vec<u8> {
    bytes.iter().rev().copied().collect()
}

#[cfg(test)]
mod tests {
    use ua_cryptography_dstu4145::{encode_signature, field_element_to_integer};

    use super::*;

    #[test]
    fn a_valid_signature_that_the_tables_cannot_confirm_is_still_accepted() {
        let (curve, secret, nonce) = (Curve::M257, BigUint::from(77u8), BigUint::from(1234u32));
        let (order, base) = (curve.parameters().n(), curve.parameters().base_point());
        let key = DstuKey { curve, key: Multiples::of_key(base.multiply(&secret).negate()), dke: DEFAULT_DKE };
        // The standard reads a hash of zero as one, and only the library knows that.
        let r = field_element_to_integer(base.multiply(&nonce).x().unwrap(), order);
        let signature = encode_signature(&r, &((nonce + secret * &r) % order), 512).unwrap();
        assert!(!confirms(curve.parameters(), curve.base_point(), &key.key, &[0; 32], &signature));
        assert!(key.verifies(&[0; 32], &reversed(&signature)));
        assert!(!key.verifies(&[2; 32], &reversed(&signature)));
    }
}
