//! A quicker DSTU 4145 verification for points that are used again and again: a curve's base point, and the keys of
//! time-stamp services and busy signers. With a table of its multiples, multiplying a point takes only additions.
//!
//! It handles public data alone, so it need not take constant time. It can only confirm a signature. Whatever it does
//! not confirm, rare cases of the addition included, is left to the library.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use num_bigint::BigUint;
use ua_cryptography_dstu4145::{DomainParameters, decode_signature, field_element_to_integer, hash_to_field_element};
use ua_cryptography_gf2m::{CurvePoint, FieldElement};

/// Making a table costs about as much as this many verifications.
const USES_BEFORE_TABLE: usize = 64;
/// Each takes 150 to 260 kB.
const MOST_TABLES: usize = 32;
const RADIX: u32 = 16;

static TABLES: AtomicUsize = AtomicUsize::new(0);

/// A point of a curve's group.
pub struct Multiples {
    pub point: CurvePoint,
    uses: AtomicUsize,
    table: OnceLock<Option<Table>>,
}

/// Row `i` holds the point times 1·16^i, 2·16^i, and so on to 15·16^i.
struct Table(Vec<Vec<CurvePoint>>);

/// The point (x/z, y/z²), in the coordinates of López and Dahab, which add without a division.
struct Sum {
    x: FieldElement,
    y: FieldElement,
    z: FieldElement,
}

/// Whether the signature is certainly valid. `hash` and `signature` are as the library takes them.
pub fn confirms(
    parameters: &DomainParameters,
    base: &Multiples,
    key: &Multiples,
    hash: &[u8],
    signature: &[u8],
) -> bool {
    let (order, bits) = (parameters.n(), 8 * signature.len() as u64);
    let Ok((r, s)) = decode_signature(signature) else { return false };
    let is_in_range = |number: &BigUint| *number != BigUint::ZERO && number < order;
    if !bits.is_multiple_of(16) || bits < 2 * order.bits() || !is_in_range(&r) || !is_in_range(&s) {
        return false;
    }
    let key_table = key.table(order);
    let Some(base_table) = base.table(order) else { return false };
    let product = key_table.is_none().then(|| key.point.multiply(&r));
    let terms = base_table.terms(&s).chain(key_table.into_iter().flat_map(|table| table.terms(&r))).chain(&product);
    // A hash of zero gives zero here, which no `r` is.
    let hash = hash_to_field_element(hash, parameters.field());
    x_of_sum(terms, parameters.curve().a()).is_some_and(|x| field_element_to_integer(&(&hash * &x), order) == r)
}

impl Multiples {
    pub fn of(point: CurvePoint) -> Self {
        Self { point, uses: AtomicUsize::new(0), table: OnceLock::new() }
    }

    fn table(&self, order: &BigUint) -> Option<&Table> {
        if self.uses.fetch_add(1, Ordering::Relaxed) < USES_BEFORE_TABLE {
            return None;
        }
        self.table.get_or_init(|| Table::new(&self.point, order)).as_ref()
    }
}

impl std::fmt::Debug for Multiples {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.point.fmt(formatter)
    }
}

impl Table {
    /// `None` if there are too many already.
    fn new(point: &CurvePoint, order: &BigUint) -> Option<Self> {
        TABLES
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |count| (count < MOST_TABLES).then_some(count + 1))
            .ok()?;
        let (mut unit, mut rows) = (point.clone(), Vec::new());
        for _ in order.to_radix_le(RADIX) {
            let mut row: Vec<_> =
                std::iter::successors(Some(unit.clone()), |last| Some(last + &unit)).take(RADIX as usize).collect();
            unit = row.pop().unwrap_or(unit);
            rows.push(row);
        }
        Some(Self(rows))
    }

    /// The points that add up to this one times `factor`, which is less than the group's order.
    fn terms<'a>(&'a self, factor: &BigUint) -> impl Iterator<Item = &'a CurvePoint> + use<'a> {
        let digits = factor.to_radix_le(RADIX).into_iter();
        digits.zip(&self.0).filter_map(|(digit, row)| row.get(usize::from(digit).checked_sub(1)?))
    }
}

impl Drop for Table {
    fn drop(&mut self) {
        TABLES.fetch_sub(1, Ordering::Relaxed);
    }
}

/// `None` if a term is the point at infinity, or has the same x as the sum before it. That leaves z at zero for good.
fn x_of_sum<'a>(mut terms: impl Iterator<Item = &'a CurvePoint>, a: &FieldElement) -> Option<FieldElement> {
    let first = terms.next()?;
    let start = Sum { x: first.x()?.clone(), y: first.y()?.clone(), z: a.field().one() };
    let sum = terms.try_fold(start, |sum, term| Some(sum.plus(term.x()?, term.y()?, a)))?;
    (!sum.z.is_zero()).then(|| &sum.x / &sum.z)
}

impl Sum {
    /// Adds the point (x, y) on the curve y² + xy = x³ + ax² + b.
    fn plus(&self, x: &FieldElement, y: &FieldElement, a: &FieldElement) -> Self {
        let z_squared = self.z.square();
        let (rise, run) = (&(y * &z_squared) + &self.y, &(x * &self.z) + &self.x);
        let scale = &self.z * &run;
        let curved = if a.is_zero() { scale.clone() } else { &scale + &(a * &z_squared) };
        let (new_z, slope) = (scale.square(), &rise * &scale);
        let new_x = &(&rise.square() + &(&run.square() * &curved)) + &slope;
        let new_y = &(&(&slope + &new_z) * &(&new_x + &(x * &new_z))) + &(&(x + y) * &new_z.square());
        Self { x: new_x, y: new_y, z: new_z }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};
    use ua_cryptography_dstu4145::{Signer, encode_signature};

    use super::*;
    use crate::crypto::dstu::Curve;

    fn with_table(point: CurvePoint) -> Multiples {
        Multiples { uses: AtomicUsize::new(USES_BEFORE_TABLE), ..Multiples::of(point) }
    }

    fn below(order: &BigUint, random: &mut StdRng) -> BigUint {
        BigUint::from_bytes_le(&random.random::<[u8; 64]>()) % order
    }

    #[test]
    fn it_confirms_just_what_the_library_does() {
        let mut random = StdRng::seed_from_u64(1);
        for parameters in [Curve::M257, Curve::M431].map(Curve::parameters) {
            let (order, base) = (parameters.n(), with_table(parameters.base_point().clone()));
            let secret = below(order, &mut random);
            let public = base.point.multiply(&secret).negate();
            let keys = [with_table(public.clone()), Multiples::of(public.clone())];
            for _ in 0..8 {
                let (hash, nonce) = (random.random::<[u8; 32]>(), below(order, &mut random));
                let product =
                    &hash_to_field_element(&hash, parameters.field()) * base.point.multiply(&nonce).x().unwrap();
                let r = field_element_to_integer(&product, order);
                let s = (nonce + &secret * &r) % order;
                let encoded = |r: &BigUint, s: &BigUint| encode_signature(r, s, 1024).unwrap();
                let valid = encoded(&r, &s);
                for (hash, signature, is_valid) in [
                    (&hash[..], valid.clone(), true),
                    (&hash[1..], valid.clone(), hash[0] == 0),
                    (&[0; 32], valid.clone(), false),
                    (&hash, valid[1..].to_vec(), false),
                    (&hash, encoded(&r, &(&s + order)), false),
                    (&hash, encoded(&(&r + 1u8), &s), false),
                    (&hash, encoded(&r, &(&s + 1u8)), false),
                    (&hash, vec![0; 128], false),
                    // The two products cancel out.
                    (&hash, encoded(&r, &(&secret * &r % order)), false),
                ] {
                    assert_eq!(Signer::new(parameters).verify_hash(&public, hash, &signature), is_valid);
                    assert!(keys.iter().all(|key| confirms(parameters, &base, key, hash, &signature) == is_valid));
                }
            }
        }
    }

    #[test]
    fn a_table_gives_the_librarys_products_and_gives_up_on_a_doubling() {
        let parameters = Curve::M257.parameters();
        let (order, point, a) = (parameters.n(), parameters.base_point(), parameters.curve().a());
        let table = Table::new(point, order).unwrap();
        for factor in [1u32, 15, 16, 17, 0xf000_000f].map(BigUint::from).into_iter().chain([order - 1u8]) {
            assert_eq!(x_of_sum(table.terms(&factor), a).as_ref(), point.multiply(&factor).x());
        }
        assert_eq!(x_of_sum([point, point, &point.twice()].into_iter(), a), None);
    }
}
