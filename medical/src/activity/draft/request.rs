//! The shape of a new activity.

use serde_json::{Number, Value};

use crate::{
    ClosedPeriod, Concept, GivenPeriod, Reference,
    base::{
        json::{Coding, Shapes},
        schema::{Schema, list_of, object, one_of, one_or_list, optional, reference, required, single_concept},
        shaped::{Shaped, shaped},
        time::Timestamp,
    },
    product::{Product, UNITS},
    registry::systems::ICD10_AM,
};

const MAX_ITEMS: usize = 100;
const REASONS: &[&str] = &["condition", "observation", "diagnostic_report", "clinical_impression"];
const POSITIVE: Schema = Schema::Positive(&Schema::Number);

/// What an activity of one kind is about.
#[derive(PartialEq)]
pub struct ActivityKind {
    name: &'static str,
    /// The types that `product_reference` may have.
    pub products: &'static [&'static str],
    /// The dictionary of its quantity.
    pub units: &'static str,
    pub program_type: &'static str,
}

pub const DEVICE: &ActivityKind =
    &ActivityKind { name: "device_request", products: &["device_definition"], units: UNITS, program_type: "DEVICE" };
pub const SERVICE: &ActivityKind = &ActivityKind {
    name: "service_request",
    products: &["service", "service_group"],
    units: "SERVICE_UNIT",
    program_type: "SERVICE",
};
pub const MEDICATION: &ActivityKind = &ActivityKind {
    name: "medication_request",
    products: &["medication"],
    units: "MEDICATION_UNIT",
    program_type: "MEDICATION",
};
pub const KINDS: [&ActivityKind; 3] = [DEVICE, SERVICE, MEDICATION];

impl Shaped for &'static ActivityKind {
    fn schema() -> Schema {
        one_of(&KINDS.map(|kind| kind.name))
    }

    fn read(value: &Value) -> Option<Self> {
        KINDS.into_iter().find(|kind| value == kind.name)
    }
}

shaped! {
    /// An activity without its id.
    pub struct PlannedActivity(object) {
        author: Authors,
        care_plan: Reference = reference(&["care_plan"]),
        detail: Detail,
    }
}

/// The official description has a reference, and clients send a list of one.
pub struct Authors(pub Vec<Reference>);

impl Shaped for Authors {
    fn schema() -> Schema {
        one_or_list(reference(&["employee"]))
    }

    fn read(value: &Value) -> Option<Self> {
        value.one_or_many().iter().map(Reference::read).collect::<Option<_>>().map(Self)
    }
}

shaped! {
    pub struct Detail(object) {
        kind: &'static ActivityKind,
        status: String,
        do_not_perform: bool,
        product_reference: Option<Reference>,
        product_codeable_concept: Option<Concept> = single_concept(),
        reason_code: Option<Vec<Reason>> = list_of(0, MAX_ITEMS, Reason::schema()),
        reason_reference: Option<Vec<Reference>> = list_of(0, MAX_ITEMS, reference(REASONS)),
        goal: Option<Vec<Concept>> = list_of(0, MAX_ITEMS, Concept::schema()),
        quantity: Option<Quantity>,
        scheduled_period: Option<ClosedPeriod>,
        scheduled_timing: Option<Timing>,
        scheduled_string: Option<String>,
        location: Option<Reference> = reference(&["division"]),
        performer: Option<Reference> = reference(&["employee"]),
        daily_amount: Option<DailyAmount>,
        description: Option<String>,
        program: Option<Reference> = reference(&["medical_program"]),
    }
}

impl Detail {
    pub fn product(&self) -> Product {
        Product::given(&self.product_reference, &self.product_codeable_concept)
    }
}

/// A diagnosis. Clients leave its system out, which means ICD-10-AM.
pub struct Reason(pub Vec<Coding>);

impl Shaped for Reason {
    fn schema() -> Schema {
        let text = |name| optional(name, Schema::Text);
        let coding = object([text("system"), required("code", Schema::Text), text("display")]);
        object([required("coding", list_of(1, 20, coding)), text("text")])
    }

    fn read(value: &Value) -> Option<Self> {
        let coding = |given: &Value| {
            let system = given["system"].as_str().filter(|system| !system.is_empty()).unwrap_or(ICD10_AM);
            Coding { system: system.to_owned(), code: given["code"].text().to_owned() }
        };
        Some(Self(value["coding"].items().iter().map(coding).collect()))
    }
}

shaped! {
    pub struct Quantity(object) {
        value: Number,
        ..unit: Unit,
    }
}

shaped! {
    pub struct DailyAmount(object) {
        value: Number = POSITIVE,
        ..unit: Unit,
    }
}

shaped! {
    pub struct Unit(object) {
        system: Option<String>,
        code: Option<String>,
        unit: Option<String>,
    }
}

shaped! {
    pub struct Timing(object) {
        event: Option<Vec<Timestamp>> = list_of(0, 1000, Schema::DateTime),
        repeat: Option<Repeat>,
        code: Option<Concept>,
    }
}

const TIME_UNITS: &[&str] =
    &["s", "min", "h", "d", "wk", "mo", "a", "second", "minute", "hour", "day", "week", "month", "year"];
const COUNT: Schema = Schema::Positive(&Schema::Integer);

shaped! {
    pub struct Repeat(object) {
        bounds_duration: Option<Duration>,
        bounds_range: Option<DurationRange>,
        bounds_period: Option<GivenPeriod>,
        count: Option<f64> = COUNT,
        count_max: Option<f64> = COUNT,
        duration: Option<f64> = POSITIVE,
        duration_max: Option<f64> = POSITIVE,
        duration_unit: Option<String> = one_of(TIME_UNITS),
        frequency: Option<f64> = COUNT,
        frequency_max: Option<f64> = COUNT,
        period: Option<f64> = POSITIVE,
        period_max: Option<f64> = POSITIVE,
        period_unit: Option<String> = one_of(TIME_UNITS),
        day_of_week: Option<Vec<String>> = list_of(0, 7, one_of(&["mon", "tue", "wed", "thu", "fri", "sat", "sun"])),
        time_of_day: Option<Vec<String>> = list_of(0, MAX_ITEMS, Schema::Time),
        when: Option<Vec<String>> = list_of(0, MAX_ITEMS, Schema::Text),
        offset: Option<f64> = Schema::NotNegative,
    }
}

shaped! {
    pub struct DurationRange(object) {
        low: Duration,
        high: Duration,
    }
}

shaped! {
    pub struct Duration(object) {
        value: f64 = POSITIVE,
        comparator: Option<String> = one_of(&[">", ">=", "=", "<=", "<"]),
        unit: Option<String>,
        system: String = one_of(&["eHealth/ucum/units"]),
        code: String = one_of(TIME_UNITS),
    }
}

impl Duration {
    /// A month counts as 30 days, and a year as 365.
    pub fn seconds(&self) -> f64 {
        const DAY: f64 = 86_400.0;
        self.value
            * match self.code.as_str() {
                "s" | "second" => 1.0,
                "min" | "minute" => 60.0,
                "h" | "hour" => 3600.0,
                "d" | "day" => DAY,
                "wk" | "week" => 7.0 * DAY,
                "mo" | "month" => 30.0 * DAY,
                _ => 365.0 * DAY,
            }
    }
}
