//! The sandbox's clinics, staff and reference data. Everyone in it is fictitious.

use medevents_medical::{
    OPERATIONS,
    base::json::concept,
    records::kind,
    registry::systems::{ICD10_AM, ICPC2, ICPC2_ACTIONS, ICPC2_REASONS, LOINC},
};
use serde_json::{Map, Value, json};
use uuid::Uuid;

pub const LONG_AGO: &str = "2020-01-01T00:00:00Z";
pub(super) const FAR_AHEAD: &str = "2999-01-01T00:00:00Z";

/// `SSSSSSSS-0000-4000-8000-00000000NNNN`, with both numbers readable in it.
pub const fn id(series: u32, number: u16) -> Uuid {
    Uuid::from_u128((series as u128) << 96 | 0x4000_8000 << 48 | number as u128)
}

pub const CLINIC: Uuid = id(0, 0x1);
pub const HOSPITAL: Uuid = id(0, 0x2);
pub const CLOSED_CLINIC: Uuid = id(0, 0x3);
pub const PROGRAM: Uuid = id(0, 0x51);
pub const DEVICE_DEFINITION: Uuid = id(0, 0x52);
pub const CLOSED_PROGRAM: Uuid = id(0, 0x54);
pub const FORBIDDEN_GROUP: Uuid = id(0, 0x61);
pub const DIAGNOSES_GROUP: Uuid = id(0, 0x62);
pub const SERVICE_GROUP: Uuid = id(0, 0x63);
pub const LAB_SERVICE: Uuid = id(0, 0x64);
const CONSULTATION: Uuid = id(0, 0x65);
pub(super) const CLINIC_DIVISION: Uuid = id(0, 0x71);
const HOSPITAL_DIVISION: Uuid = id(0, 0x72);

pub(super) const CLINIC_NAME: &str = "Амбулаторія «Пісочниця»";

pub struct Member {
    /// For `sign --as`.
    pub name: &'static str,
    pub first_name: &'static str,
    pub last_name: &'static str,
    pub employee_type: &'static str,
    pub legal_entity: Uuid,
    pub is_verified: bool,
    pub is_deceased: bool,
    number: u16,
}

pub const DOCTOR: Member = Member {
    name: "doctor",
    first_name: "Олена",
    last_name: "Вигадана",
    employee_type: "DOCTOR",
    legal_entity: CLINIC,
    is_verified: true,
    is_deceased: false,
    number: 1,
};
pub const SPECIALIST: Member = Member {
    name: "specialist",
    first_name: "Тарас",
    last_name: "Умовний",
    employee_type: "SPECIALIST",
    legal_entity: HOSPITAL,
    number: 2,
    ..DOCTOR
};

pub const STAFF: &[Member] = &[
    DOCTOR,
    SPECIALIST,
    Member {
        name: "med-admin",
        first_name: "Ірина",
        last_name: "Прикладна",
        employee_type: "MED_ADMIN",
        number: 3,
        ..DOCTOR
    },
    Member {
        name: "assistant",
        first_name: "Марко",
        last_name: "Тестовий",
        employee_type: "ASSISTANT",
        number: 4,
        ..DOCTOR
    },
    Member {
        name: "unverified", first_name: "Назар", last_name: "Зразковий", is_verified: false, number: 5, ..DOCTOR
    },
    Member {
        name: "deceased", first_name: "Остап", last_name: "Уявний", is_deceased: true, number: 6, ..DOCTOR
    },
    Member {
        name: "closed-clinic",
        first_name: "Дарина",
        last_name: "Пробна",
        legal_entity: CLOSED_CLINIC,
        number: 7,
        ..DOCTOR
    },
];

impl Member {
    pub fn employee(&self) -> Uuid {
        id(0, 0x10 + self.number)
    }

    pub fn user(&self) -> Uuid {
        id(0, 0x20 + self.number)
    }

    pub fn tax_id(&self) -> String {
        format!("{:010}", self.number)
    }

    pub fn email(&self) -> String {
        format!("{}@sandbox.example", self.name)
    }

    pub fn has_email(&self, typed: &str) -> bool {
        self.email().eq_ignore_ascii_case(typed.trim())
    }

    pub fn token(&self) -> String {
        format!("sandbox-{}", self.name)
    }

    fn entries(&self) -> [Value; 4] {
        let party = id(0, 0x30 + self.number);
        let verification = if self.is_verified { "VERIFIED" } else { "NOT_VERIFIED" };
        [
            entry(
                "party",
                json!({
                    "id": party, "tax_id": self.tax_id(), "first_name": self.first_name, "last_name": self.last_name,
                    "verification_status": verification, "updated_at": LONG_AGO,
                    "dracs_death_verification_status": self.is_deceased.then_some("VERIFIED"),
                    "dracs_death_verification_reason": self.is_deceased.then_some("MANUAL_CONFIRMED"),
                }),
            ),
            entry("user", json!({"id": self.user(), "party_id": party})),
            entry(
                "employee",
                json!({"id": self.employee(), "party_id": party, "legal_entity_id": self.legal_entity, "employee_type": self.employee_type, "status": "APPROVED"}),
            ),
            self.token_entry(&self.token(), &every_scope(), FAR_AHEAD),
        ]
    }

    pub fn token_entry(&self, value: &str, scope: &str, expires_at: &str) -> Value {
        entry(
            "token",
            json!({"value": value, "user_id": self.user(), "client_id": self.legal_entity, "scope": scope, "expires_at": expires_at}),
        )
    }
}

fn read_scopes() -> String {
    let others = ["approval:read", "medical_program:read", "device_definition:read", "person:read"];
    let of_stand_ins = "personal_data:read division:read division:details employee:read employee:details employee_role:read \
        healthcare_service:read declaration:read employee_request:read equipment:read";
    kind::ALL.iter().map(|kind| kind.read_scope).chain(others).chain([of_stand_ins]).collect::<Vec<_>>().join(" ")
}

pub fn every_scope() -> String {
    let mut scopes: Vec<_> = OPERATIONS.iter().map(|operation| operation.scope).collect();
    scopes.dedup();
    format!("{} {}", read_scopes(), scopes.join(" "))
}

pub(super) fn entry(kind: &str, data: Value) -> Value {
    json!({"kind": kind, "data": data})
}

pub(super) fn diagnosis_code(code: &str) -> Value {
    concept(ICD10_AM, code)
}

/// The clinics, staff and reference data, as import entries.
pub fn registries() -> Vec<Value> {
    let legal_entity = |id, name, kind, status| {
        entry("legal_entity", json!({"id": id, "name": name, "type": kind, "status": status, "nhs_verified": true}))
    };
    let mut entries = vec![
        legal_entity(CLINIC, CLINIC_NAME, "PRIMARY_CARE", "ACTIVE"),
        legal_entity(HOSPITAL, "Лікарня «Приклад»", "OUTPATIENT", "ACTIVE"),
        legal_entity(CLOSED_CLINIC, "Клініка «Зачинено»", "PRIMARY_CARE", "CLOSED"),
    ];
    entries.extend(STAFF.iter().flat_map(Member::entries));
    entries.extend([
        DOCTOR.token_entry("sandbox-read-only", &read_scopes(), FAR_AHEAD),
        DOCTOR.token_entry("sandbox-expired", &every_scope(), LONG_AGO),
    ]);
    entries.extend(reference_data());
    entries.extend(facilities());
    entries.extend(classifications());
    entries.extend(member_dictionaries());
    entries
}

fn facilities() -> [Value; 4] {
    let division = |id, legal_entity, name| {
        entry("division", json!({"id": id, "legal_entity_id": legal_entity, "name": name, "status": "ACTIVE"}))
    };
    let service = |id, category, name| entry("service", json!({"id": id, "category": category, "name": name}));
    [
        division(CLINIC_DIVISION, CLINIC, "Перше відділення"),
        division(HOSPITAL_DIVISION, HOSPITAL, "Терапевтичне відділення"),
        service(LAB_SERVICE, "laboratory_procedure", "Глюкоза крові"),
        service(CONSULTATION, "counselling", "Консультація ендокринолога"),
    ]
}

/// The large classifications, each with only a handful of its codes.
fn classifications() -> [Value; 5] {
    let (diabetes, cold, hiv) = ("Цукровий діабет 2 типу", "Гостра інфекція верхніх дихальних шляхів", "ВІЛ-інфекція");
    let (pressure, checkup) = ("Артеріальна гіпертензія", "Профілактичний огляд");
    [
        (ICD10_AM, json!({"E11.9": diabetes, "J06.9": cold, "B20": hiv, "I10": pressure, "Z00.0": checkup})),
        (ICPC2, json!({"T90": diabetes, "R74": cold, "B90": hiv, "K86": pressure, "A98": checkup})),
        (ICPC2_REASONS, json!({"A01": "Загальний біль", "A03": "Гарячка", "R05": "Кашель", "T01": "Надмірна спрага"})),
        (ICPC2_ACTIONS, json!({"A30": "Повний огляд", "T34": "Аналіз крові", "T45": "Порада щодо дієти", "T47": "Консультація спеціаліста"})),
        (LOINC, json!({"29463-7": "Маса тіла", "8302-2": "Зріст", "8310-5": "Температура тіла", "15074-8": "Глюкоза крові"})),
    ]
    .map(|(name, values)| entry("dictionary", json!({"name": name, "values": values})))
}

/// The other dictionaries that a package's members name, each with a code or two.
pub fn member_dictionaries() -> Vec<Value> {
    let all: Map<_, _> = serde_json::from_str(include_str!("member_dictionaries.json")).expect("the file is valid");
    all.into_iter().map(|(name, values)| entry("dictionary", json!({"name": name, "values": values}))).collect()
}

fn reference_data() -> Vec<Value> {
    const ASSISTIVE: &str = "eHealth/assistive_devices";
    const WALKER: &str = "12_06_06";
    let configuration =
        |name, subject, value| entry("configuration", json!({"name": name, "for": subject, "value": value}));
    let term = |category, days| {
        let subject = json!({"type": "DRIVERS", "category": category});
        configuration("COMPOSITION_MARK_IN_ERROR_TERM", subject, json!({"min": 0, "max": days}))
    };
    let brakes = json!({"system": "device_request_code_parameter", "code": "presence_of_brakes"});
    vec![
        entry("dictionary", json!({"name": "FUNDING_SOURCE", "values": {"NHS": "Національна служба здоров’я"}})),
        entry(
            "dictionary",
            json!({"name": "SPECIALITY_TYPE", "values": {"FAMILY_DOCTOR": "Сімейний лікар", "ENDOCRINOLOGY": "Ендокринологія"}}),
        ),
        entry("dictionary", json!({"name": "device_definition_packaging_type", "values": {"box": "Коробка"}})),
        entry("dictionary", json!({"name": ASSISTIVE, "values": {WALKER: "Ходунки на колесах"}})),
        entry(
            "dictionary",
            json!({"name": "device_request_code_parameter", "values": {"presence_of_brakes": "Наявність гальм"}}),
        ),
        term("DRIVERS_GROUP1", 36_500),
        term("DRIVERS_GROUP2", 30),
        configuration(
            "PRESCRIBABLE_DEVICE_CODES",
            json!({}),
            json!([{"system": "device_definition_classification_type"}, {"system": ASSISTIVE}]),
        ),
        configuration("ASSISTIVE_DEVICES", json!({}), json!([{"system": ASSISTIVE, "codes": [WALKER]}])),
        configuration("DEVICE_REQUIRED_PARAMETERS", json!({"system": ASSISTIVE, "code": WALKER}), json!([brakes])),
        configuration("DEVICE_PARAMETER_DATA_TYPE", brakes, json!("boolean")),
        entry(
            "medical_program",
            json!({"id": CLOSED_PROGRAM, "name": "Завершена програма", "type": "DEVICE", "is_active": false}),
        ),
        entry(
            "medical_program",
            json!({"id": PROGRAM, "name": "Тест-смужки для людей з діабетом", "type": "DEVICE", "funding_source": "NHS", "settings": {"dispense_period_day": 30, "skip_treatment_period": true, "employee_types_to_create_request": ["DOCTOR", "SPECIALIST", "ASSISTANT", "MED_ADMIN"]}}),
        ),
        entry(
            "device_definition",
            json!({"id": DEVICE_DEFINITION, "name": "Тест-смужки, 50 шт", "classification_type": "30221", "model_number": "TS-50", "packaging_type": "box", "packaging_count": 50, "packaging_unit": "piece"}),
        ),
        entry(
            "program_device",
            json!({"id": id(0, 0x53), "medical_program_id": PROGRAM, "device_definition_id": DEVICE_DEFINITION, "start_date": "2020-01-01"}),
        ),
        entry(
            "forbidden_group",
            json!({"id": FORBIDDEN_GROUP, "short_name": "ВІЛ", "sms_url": "example.org/hiv", "codes": [{"system": ICD10_AM, "code": "B20"}, {"system": ICPC2, "code": "B90"}]}),
        ),
        entry(
            "diagnoses_group",
            json!({"id": DIAGNOSES_GROUP, "code": "DIABETES", "codes": diagnosis_code("E11.9")["coding"]}),
        ),
        entry("service_group", json!({"id": SERVICE_GROUP, "code": "LAB", "service_ids": [LAB_SERVICE]})),
    ]
}
