//! A quicker DSTU 4145 verification, with tables of the multiples of the curve's base point and of the signer's key.
//!
//! It handles public data alone, so it need not take constant time. It can only confirm a signature. Whatever it does
//! not confirm, rare cases of the addition included, is left to the library.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use num_bigint::BigUint;
use ua_cryptography_dstu4145::{DomainParameters, decode_signature, hash_to_field_element};
use ua_cryptography_gf2m::{BinaryField, CurvePoint, FieldBasis, FieldElement};

use super::points::{Affine, Projective};

/// 15 points in 2 kB. Making such a table and using it once costs about as much as the library's multiplication.
const SMALL_TABLE_ROWS: u64 = 4;
/// 255 points in 37 kB, which halve the work again.
const LARGE_TABLE_ROWS: u64 = 8;
const USES_BEFORE_LARGE_TABLE: usize = 16;

/// How many more large tables may be made for signers' keys.
static LARGE_TABLES_FOR_KEYS: AtomicUsize = AtomicUsize::new(128);
/// Every check uses a base point, so these never compete with the keys.
static LARGE_TABLES_FOR_BASE_POINTS: AtomicUsize = AtomicUsize::new(usize::MAX);

/// A point of a curve's group, with its tables.
pub struct Multiples {
    pub point: CurvePoint,
    uses: AtomicUsize,
    small: OnceLock<Option<Table>>,
    large: OnceLock<Option<(Table, LargeTablePermit)>>,
    large_tables_left: &'static AtomicUsize,
}

/// For the comb method of Lim and Lee. A factor's bits are written in rows of `columns` each, and read a column at a
/// time. Row `i` stands for the point times 2^(i·columns), and the table has the sum of every set of rows.
struct Table {
    rows: u64,
    columns: u64,
    /// The set whose rows are the bits of `n` is at `n - 1`.
    sums: Vec<Affine>,
}

/// Takes one from a count of the large tables left, until it is dropped.
struct LargeTablePermit(&'static AtomicUsize);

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
    let r_bits = order.bits() - 1;
    let are_in_range = (1..=r_bits).contains(&r.bits()) && s != BigUint::ZERO && s < *order;
    if !bits.is_multiple_of(16) || bits < 2 * order.bits() || !are_in_range {
        return false;
    }
    let (Some(base), Some(key)) = (base.table(parameters), key.table(parameters)) else { return false };
    let (Some(sum), field) = (sum_of_products(parameters, &[(base, &s), (key, &r)]), parameters.field()) else {
        return false;
    };
    // In a valid signature, r is the low bits of the hash times the sum's x. The two bits above them can be anything.
    let high_bits = 0..1u32 << (u64::from(field.m()) - r_bits);
    let products = high_bits.map(|high| BigUint::from(high) << r_bits | &r);
    let products = products.filter_map(|product| FieldElement::from_biguint(field, &product).ok());
    // A hash of zero gives zero here, which no `r` is.
    sum.has_scaled_x(&hash_to_field_element(hash, field), products)
}

/// Of each table's point times its factor, which is less than the group's order. The products share their doublings.
fn sum_of_products(parameters: &DomainParameters, terms: &[(&Table, &BigUint)]) -> Option<Projective> {
    let (field, mut sum) = (unshared(parameters.field())?, None::<Projective>);
    for column in (0..terms.iter().map(|(table, _)| table.columns).max()?).rev() {
        sum = sum.map(|sum| sum.twice(parameters.curve().a()));
        for point in terms.iter().filter_map(|(table, factor)| table.sum_for(factor, column)) {
            sum = Some(sum.map_or_else(|| Projective::of(point, &field), |sum| sum.plus(point)));
        }
    }
    sum
}

/// The same field as an object of its own, for [`Projective::of`].
fn unshared(field: &BinaryField) -> Option<BinaryField> {
    let FieldBasis::Polynomial(basis) = field.basis() else { return None };
    BinaryField::polynomial(basis.m(), basis.k(), basis.j(), basis.l()).ok()
}

impl Multiples {
    pub fn of_key(point: CurvePoint) -> Self {
        Self::new(point, &LARGE_TABLES_FOR_KEYS)
    }

    pub fn of_base_point(point: CurvePoint) -> Self {
        Self::new(point, &LARGE_TABLES_FOR_BASE_POINTS)
    }

    fn new(point: CurvePoint, large_tables_left: &'static AtomicUsize) -> Self {
        Self { point, uses: AtomicUsize::new(0), small: OnceLock::new(), large: OnceLock::new(), large_tables_left }
    }

    fn table(&self, parameters: &DomainParameters) -> Option<&Table> {
        let make = |rows| Table::new(parameters, &self.point, rows);
        let is_much_used = self.uses.fetch_add(1, Ordering::Relaxed) >= USES_BEFORE_LARGE_TABLE;
        // A key that gets no permit asks again at its next use, because a key that leaves the cache frees one.
        if is_much_used
            && self.large.get().is_none()
            && let Some(permit) = LargeTablePermit::take(self.large_tables_left)
        {
            self.large.get_or_init(|| Some((make(LARGE_TABLE_ROWS)?, permit)));
        }
        match self.large.get() {
            Some(Some((table, _))) => Some(table),
            _ => self.small.get_or_init(|| make(SMALL_TABLE_ROWS)).as_ref(),
        }
    }
}

impl std::fmt::Debug for Multiples {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.point.fmt(formatter)
    }
}

impl Table {
    fn new(parameters: &DomainParameters, point: &CurvePoint, rows: u64) -> Option<Self> {
        let (field, columns) = (unshared(parameters.field())?, parameters.n().bits().div_ceil(rows));
        let mut row_points = vec![Projective::of(&Affine::of(point)?, &field)];
        for _ in 1..rows {
            let previous = row_points.last()?.clone();
            row_points.push((0..columns).fold(previous, |point, _| point.twice(parameters.curve().a())));
        }
        let mut sums: Vec<Projective> = Vec::new();
        for row_point in Affine::of_all(&row_points)? {
            let with_earlier_rows: Vec<_> = sums.iter().map(|sum| sum.plus(&row_point)).collect();
            sums.push(Projective::of(&row_point, &field));
            sums.extend(with_earlier_rows);
        }
        Some(Self { rows, columns, sums: Affine::of_all(&sums)? })
    }

    /// The sum of the rows in which this column of `factor` has a one. `None` if there are none.
    fn sum_for(&self, factor: &BigUint, column: u64) -> Option<&Affine> {
        let rows = (0..self.rows).filter(|row| column < self.columns && factor.bit(row * self.columns + column));
        self.sums.get(rows.map(|row| 1usize << row).sum::<usize>().checked_sub(1)?)
    }
}

impl LargeTablePermit {
    fn take(left: &'static AtomicUsize) -> Option<Self> {
        left.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |count| count.checked_sub(1)).ok().map(|_| Self(left))
    }
}

impl Drop for LargeTablePermit {
    fn drop(&mut self) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};
    use ua_cryptography_dstu4145::{Signer, encode_signature, field_element_to_integer};

    use super::*;
    use crate::crypto::dstu::Curve;

    fn with_large_table(point: &CurvePoint) -> Multiples {
        Multiples { uses: AtomicUsize::new(USES_BEFORE_LARGE_TABLE), ..Multiples::of_key(point.clone()) }
    }

    fn below(order: &BigUint, random: &mut StdRng) -> BigUint {
        BigUint::from_bytes_le(&random.random::<[u8; 64]>()) % order
    }

    fn has_x_of(sum: Option<Projective>, point: &CurvePoint) -> bool {
        sum.is_some_and(|sum| sum.has_scaled_x(&point.x().unwrap().field().one(), point.x().cloned().into_iter()))
    }

    #[test]
    fn it_confirms_just_what_the_library_does() {
        let (mut random, mut with_r_too_long) = (StdRng::seed_from_u64(1), 0);
        for parameters in [Curve::M257, Curve::M431].map(Curve::parameters) {
            let (order, base) = (parameters.n(), parameters.base_point());
            let secret = below(order, &mut random);
            let public = base.multiply(&secret).negate();
            let (large_base, large_key) = (with_large_table(base), with_large_table(&public));
            for _ in 0..8 {
                let (small_base, small_key) = (Multiples::of_key(base.clone()), Multiples::of_key(public.clone()));
                let (hash, nonce) = (random.random::<[u8; 32]>(), below(order, &mut random));
                let product = &hash_to_field_element(&hash, parameters.field()) * base.multiply(&nonce).x().unwrap();
                let s_for = |r: &BigUint| (&nonce + &secret * r) % order;
                let r = field_element_to_integer(&product, order);
                let (s, longer_r) = (s_for(&r), field_element_to_integer(&product, &(order << 1)));
                with_r_too_long += usize::from(longer_r != r && longer_r < *order);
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
                    // The first half is s. The library refuses to encode a zero.
                    (&hash, [&[0; 64], &valid[64..]].concat(), false),
                    (&hash, [&valid[..64], &[0; 64]].concat(), false),
                    (&hash, vec![0; 128], false),
                    (&hash, Vec::new(), false),
                    (&[], valid.clone(), false),
                    (&hash, encoded(&r, order), false),
                    (&hash, encoded(&(&r + order), &s), false),
                    // A hash is cut to the field's size.
                    (&[&[0xff; 8][..], &[0; 32], &hash].concat(), valid.clone(), true),
                    // The two products cancel out.
                    (&hash, encoded(&r, &(&secret * &r % order)), false),
                    // This r keeps one more bit of the product than the standard allows.
                    (&hash, encoded(&longer_r, &s_for(&longer_r)), longer_r == r),
                ] {
                    assert_eq!(Signer::new(parameters).verify_hash(&public, hash, &signature), is_valid);
                    for (base, key) in [(&large_base, &large_key), (&large_base, &small_key), (&small_base, &large_key)]
                    {
                        assert_eq!(confirms(parameters, base, key, hash, &signature), is_valid);
                    }
                }
            }
        }
        assert!(with_r_too_long > 0);
    }

    #[test]
    fn a_much_used_key_gets_a_large_table_as_soon_as_one_is_free() {
        static LEFT: AtomicUsize = AtomicUsize::new(1);
        let parameters = Curve::M257.parameters();
        let rows = |key: &Multiples| key.table(parameters).unwrap().rows;
        let [first, second] = [(); 2].map(|_| Multiples::new(parameters.base_point().clone(), &LEFT));
        for _ in 0..USES_BEFORE_LARGE_TABLE {
            assert_eq!([rows(&first), rows(&second)], [SMALL_TABLE_ROWS; 2]);
        }
        assert_eq!([rows(&first), rows(&second)], [LARGE_TABLE_ROWS, SMALL_TABLE_ROWS]);
        drop(first);
        assert_eq!(rows(&second), LARGE_TABLE_ROWS);
    }

    #[test]
    fn a_table_gives_the_librarys_products() {
        let mut random = StdRng::seed_from_u64(2);
        for parameters in [Curve::M257, Curve::M431].map(Curve::parameters) {
            let (order, point) = (parameters.n(), parameters.base_point());
            for rows in [SMALL_TABLE_ROWS, LARGE_TABLE_ROWS] {
                let table = Table::new(parameters, point, rows).unwrap();
                let (second_row, top_bit) =
                    (BigUint::from(1u8) << table.columns, BigUint::from(1u8) << (order.bits() - 1));
                let edges = [&second_row - 1u8, &second_row + 1u8, second_row, &top_bit - 1u8, top_bit, order - 1u8];
                let others = [1u8.into(), 2u8.into(), below(order, &mut random), below(order, &mut random)];
                for factor in edges.iter().chain(&others) {
                    assert!(
                        has_x_of(sum_of_products(parameters, &[(&table, factor)]), &point.multiply(factor)),
                        "{factor}"
                    );
                }
            }
        }
    }

    #[test]
    fn a_sum_that_adds_a_point_to_itself_or_to_its_negative_matches_nothing() {
        let parameters = Curve::M257.parameters();
        let (point, zero) = (parameters.base_point(), parameters.field().zero());
        let table = |point| Table::new(parameters, point, SMALL_TABLE_ROWS).unwrap();
        let (five, four) = (BigUint::from(5u8), BigUint::from(4u8));
        for (other, true_sum) in [(point, point.multiply(&9u8.into())), (&point.negate(), point.clone())] {
            let sum = sum_of_products(parameters, &[(&table(point), &five), (&table(other), &four)]).unwrap();
            assert!(!sum.has_scaled_x(&zero, [zero.clone()].into_iter()));
            assert!(!has_x_of(Some(sum), &true_sum));
        }
    }
}
