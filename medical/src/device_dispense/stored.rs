//! A dispense of devices, as rules read it. It may be stored, or a member of a package that is being submitted.

use serde_json::Value;
use uuid::Uuid;

use crate::{
    base::{json::Shapes, time::Timestamp},
    product::Product,
    records::{Key, key_of},
};

#[derive(Clone, Copy)]
pub struct DeviceDispense<'a>(pub &'a Value);

impl<'a> DeviceDispense<'a> {
    pub fn request(self) -> Option<Uuid> {
        self.0["based_on"].one_or_many().first()?.ref_id()
    }

    pub fn performer_legal_entity(self) -> Option<Uuid> {
        self.0["performer_legal_entity"].ref_id()
    }

    pub fn program(self) -> Option<Uuid> {
        self.0["program"].ref_id()
    }

    pub fn handed_over_at(self) -> Option<Timestamp> {
        self.0["when_handed_over"].moment()
    }

    pub fn details(self) -> impl Iterator<Item = Detail<'a>> {
        self.0["details"].items().iter().map(Detail)
    }

    /// Of all its details together.
    pub fn quantity(self) -> i64 {
        let counts = self.details().filter_map(|detail| detail.0["quantity"]["value"].as_f64());
        counts.map(|count| count.max(0.0)).sum::<f64>() as i64
    }
}

/// What was handed over of one product.
#[derive(Clone, Copy)]
pub struct Detail<'a>(&'a Value);

impl<'a> Detail<'a> {
    pub fn unit(self) -> &'a str {
        self.0["quantity"]["code"].text()
    }

    /// The patient's device record that it names in place of a product.
    pub fn device(self) -> Option<Key> {
        key_of(&self.0["device"])
    }

    pub fn product(self) -> Product {
        Product::stored(&self.0["device"], &self.0["device_code"])
    }
}
