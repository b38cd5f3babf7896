//! Doubles and adds points of a binary curve y² + xy = x³ + ax² + b without dividing, over the library's field.
//!
//! A point is held as x and λ = x + y/x, which takes fewer field operations than x and y (Oliveira, López, Aranha and
//! Rodríguez-Henríquez, 2013). The formulas do not cover adding a point to itself or to its negative. Either leaves z at
//! zero, and z then stays zero, so one test at the end finds it.

use ua_cryptography_gf2m::{BinaryField, CurvePoint, FieldElement};

#[derive(Clone)]
pub struct Affine {
    x: FieldElement,
    lambda: FieldElement,
}

/// The point whose x is `x / z`, and whose λ is `lambda / z`.
#[derive(Clone)]
pub struct Projective {
    x: FieldElement,
    lambda: FieldElement,
    z: FieldElement,
}

impl Affine {
    /// `None` for the two points that have no λ: infinity, and the one whose x is zero.
    pub fn of(point: &CurvePoint) -> Option<Self> {
        let (x, y) = (point.x().filter(|x| !x.is_zero())?, point.y()?);
        Some(Self { x: x.clone(), lambda: x + &(y / x) })
    }

    /// With one division for all of them, by the product of their z. `None` if any z is zero.
    pub fn of_all(points: &[Projective]) -> Option<Vec<Self>> {
        let mut product = points.first()?.z.field().one();
        let mut products_before = Vec::with_capacity(points.len());
        for point in points {
            let next = &product * &point.z;
            products_before.push(std::mem::replace(&mut product, next));
        }
        let mut inverse = (!product.is_zero()).then(|| product.invert())?;
        let mut affine = Vec::with_capacity(points.len());
        for (point, before) in points.iter().zip(products_before).rev() {
            let z_inverse = &inverse * &before;
            affine.push(Self { x: &point.x * &z_inverse, lambda: &point.lambda * &z_inverse });
            inverse = &inverse * &point.z;
        }
        affine.reverse();
        Some(affine)
    }
}

impl Projective {
    /// Every result of the library counts a reference to its left operand's field. So the operations below keep this
    /// point's values on the left, and threads that each bring a `field` object of their own never share a counter.
    pub fn of(point: &Affine, field: &BinaryField) -> Self {
        Self { x: field.zero() + &point.x, lambda: field.zero() + &point.lambda, z: field.one() }
    }

    pub fn twice(&self, a: &FieldElement) -> Self {
        let (z_squared, lambda_z) = (self.z.square(), &self.lambda * &self.z);
        let mut t = self.lambda.square() + &lambda_z;
        if !a.is_zero() {
            t = t + &z_squared * a;
        }
        let (x, z) = (t.square(), &t * &z_squared);
        Self { lambda: (&self.x * &self.z).square() + &x + t * lambda_z + &z, x, z }
    }

    pub fn plus(&self, other: &Affine) -> Self {
        let (lambda_sum, other_x) = (&self.z * &other.lambda + &self.lambda, &self.z * &other.x);
        let x_sum_squared = (&self.x + &other_x).square();
        let (scaled_other_x, scale) = (&lambda_sum * &other_x, &lambda_sum * &x_sum_squared);
        Self {
            x: lambda_sum * &self.x * &scaled_other_x,
            lambda: (scaled_other_x + x_sum_squared).square() + &scale * (&self.lambda + &self.z),
            z: scale * &self.z,
        }
    }

    /// Whether the point's x, times `factor`, is one of the `candidates`. Multiplying each by z saves a division.
    pub fn has_scaled_x(&self, factor: &FieldElement, mut candidates: impl Iterator<Item = FieldElement>) -> bool {
        let scaled = &self.x * factor;
        !self.z.is_zero() && candidates.any(|candidate| &self.z * candidate == scaled)
    }
}
