//! The requests that make a device request, ask whether one could be made, and mark one in error.

use serde_json::Value;
use uuid::Uuid;

use crate::{
    ClosedPeriod, Concept, Reference,
    base::{
        json::Shapes,
        schema::{Schema, list_of, one_of, reference, single_concept},
        shaped::{Shaped, shaped},
        time::Timestamp,
    },
    product::{Product, coverage::Demand},
};

const MAX_ITEMS: usize = 1000;
const REASONS: &[&str] = &["condition", "observation", "diagnostic_report"];
const SUPPORTING: &[&str] = &[
    "condition",
    "observation",
    "diagnostic_report",
    "procedure",
    "encounter",
    "episode",
    "episode_of_care",
    "device",
    "device_association",
];

shaped! {
    pub struct Prequalification(object) {
        device_request: DeviceOrder,
        programs: Vec<Reference> = list_of(1, 100, reference(&["medical_program"])),
    }
}

shaped! {
    /// What is ordered, by whom and why.
    pub struct DeviceOrder(object) {
        intent: String,
        code: Option<Concept> = single_concept(),
        code_reference: Option<Reference> = reference(&["device_definition"]),
        encounter: Reference = reference(&["encounter"]),
        requester: Reference = reference(&["employee"]),
        authored_on: Timestamp,
        occurrence_period: ClosedPeriod,
        quantity: Option<Quantity>,
        based_on: Option<Vec<Reference>> = list_of(2, 2, reference(&["care_plan", "activity"])),
        reason: Option<Vec<Reference>> = list_of(0, MAX_ITEMS, reference(REASONS)),
        priority: Option<String>,
        parameter: Option<Vec<Parameter>> = list_of(0, MAX_ITEMS, Parameter::schema()),
        performer: Option<Reference> = reference(&["legal_entity"]),
        supporting_info: Option<Vec<Reference>> = list_of(0, MAX_ITEMS, reference(SUPPORTING)),
        inform_with: Option<Uuid>,
        authorize_with: Option<Uuid>,
        note: Option<String>,
    }
}

shaped! {
    pub struct Quantity(object) {
        value: Count,
        system: String,
        code: String,
        unit: Option<String>,
    }
}

/// A quantity's value. `None` if it is not a whole number, which a rule refuses with a message of its own.
pub struct Count(pub Option<i64>);

impl Shaped for Count {
    fn schema() -> Schema {
        Schema::LeftToRule("integer")
    }

    fn read(value: &Value) -> Option<Self> {
        Some(Self(value.whole()))
    }
}

shaped! {
    pub struct Parameter(object) {
        code: Concept = single_concept(),
        ..value: ParameterValue,
    }
}

shaped! {
    /// A device definition's properties have these fields too.
    pub struct ParameterValue(object) {
        value_codeable_concept: Option<Concept>,
        value_quantity: Option<Amount>,
        value_range: Option<Range>,
        value_boolean: Option<bool>,
        value_string: Option<String>,
    }
}

shaped! {
    pub struct Range(object) {
        low: Option<Amount>,
        high: Option<Amount>,
    }
}

shaped! {
    pub struct Amount(object) {
        value: f64,
        comparator: Option<String> = one_of(&[">", ">=", "=", "<=", "<"]),
        unit: Option<String>,
        system: Option<String>,
        code: Option<String>,
    }
}

impl DeviceOrder {
    pub fn product(&self) -> Product {
        Product::given(&self.code_reference, &self.code)
    }

    pub fn demand(&self) -> Demand<'_> {
        let period = (&self.occurrence_period).into();
        Demand { product: self.product(), amount: self.amount().unwrap_or_default(), unit: Some(self.unit()), period }
    }

    pub fn amount(&self) -> Option<i64> {
        self.quantity.as_ref()?.value.0
    }

    pub fn unit(&self) -> &str {
        self.quantity.as_ref().map_or("", |quantity| &quantity.code)
    }

    /// The method chosen for SMS; specifications give the field two names.
    pub fn chosen_method(&self) -> Option<Uuid> {
        self.inform_with.or(self.authorize_with)
    }
}
