//! The sandbox's clinics and staff, and the ids of its reference data. Everyone in it is fictitious.

use medevents_medical::{OPERATIONS, base::json::concept, records::kind, registry::systems::ICD10_AM};
use serde_json::{Value, json};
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
pub const PHARMACY: Uuid = id(0, 0x4);
pub const LABORATORY: Uuid = id(0, 0x5);
pub const PROGRAM: Uuid = id(0, 0x51);
pub const DEVICE_DEFINITION: Uuid = id(0, 0x52);
pub const PROGRAM_DEVICE: Uuid = id(0, 0x53);
pub const CLOSED_PROGRAM: Uuid = id(0, 0x54);
pub const SERVICE_PROGRAM: Uuid = id(0, 0x55);
pub const RULE: Uuid = id(0, 0x58);
pub const FORBIDDEN_GROUP: Uuid = id(0, 0x61);
pub const DIAGNOSES_GROUP: Uuid = id(0, 0x62);
pub const SERVICE_GROUP: Uuid = id(0, 0x63);
pub const LAB_SERVICE: Uuid = id(0, 0x64);
pub const LAB_PROGRAM_SERVICE: Uuid = id(0, 0x56);
pub const COUNSELLING_SERVICE: Uuid = id(0, 0x65);
pub const DIAGNOSTIC_SERVICE: Uuid = id(0, 0x66);
pub(super) const CLINIC_DIVISION: Uuid = id(0, 0x71);
const HOSPITAL_DIVISION: Uuid = id(0, 0x72);
pub const PHARMACY_DIVISION: Uuid = id(0, 0x73);

pub(super) const CLINIC_NAME: &str = "Амбулаторія «Пісочниця»";
pub(super) const PHARMACY_NAME: &str = "Аптека «Зразок»";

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
pub const PHARMACIST: Member = Member {
    name: "pharmacist",
    first_name: "Соломія",
    last_name: "Навчальна",
    employee_type: "PHARMACIST",
    legal_entity: PHARMACY,
    number: 8,
    ..DOCTOR
};

pub const LABORANT: Member = Member {
    name: "laborant",
    first_name: "Орися",
    last_name: "Дослідна",
    employee_type: "LABORANT",
    legal_entity: LABORATORY,
    number: 9,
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
    PHARMACIST,
    LABORANT,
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
    let others = [
        "approval:read",
        "medical_program:read",
        "device_definition:read",
        "person:read",
        "rule_engine_rule:read",
        "patient_summary:read",
        "service_request:read_impersonal",
    ];
    let of_stand_ins = "personal_data:read confidant_person_relationship:read division:read division:details employee:read employee:details employee_role:read \
        healthcare_service:read declaration:read employee_request:read equipment:read";
    kind::ALL.iter().map(|kind| kind.read_scope).chain(others).chain([of_stand_ins]).collect::<Vec<_>>().join(" ")
}

pub fn every_scope() -> String {
    let mut scopes: Vec<_> = OPERATIONS.iter().flat_map(|operation| operation.scope.split('|')).collect();
    scopes.dedup();
    format!("{} {}", read_scopes(), scopes.join(" "))
}

pub(super) fn entry(kind: &str, data: Value) -> Value {
    json!({"kind": kind, "data": data})
}

pub(super) fn diagnosis_code(code: &str) -> Value {
    concept(ICD10_AM, code)
}

/// The clinics and their staff, as import entries.
pub(super) fn entries() -> Vec<Value> {
    let legal_entity = |id, name, kind, status| {
        entry("legal_entity", json!({"id": id, "name": name, "type": kind, "status": status, "nhs_verified": true}))
    };
    let mut entries = vec![
        legal_entity(CLINIC, CLINIC_NAME, "PRIMARY_CARE", "ACTIVE"),
        legal_entity(HOSPITAL, "Лікарня «Приклад»", "OUTPATIENT", "ACTIVE"),
        legal_entity(CLOSED_CLINIC, "Клініка «Зачинено»", "PRIMARY_CARE", "CLOSED"),
        legal_entity(LABORATORY, "Лабораторія «Проба»", "OUTPATIENT", "ACTIVE"),
        legal_entity(PHARMACY, PHARMACY_NAME, "PHARMACY", "ACTIVE"),
        entry(
            "employee_role",
            json!({"id": id(0, 0x41), "employee_id": DOCTOR.employee(), "providing_condition": "OUTPATIENT", "status": "ACTIVE"}),
        ),
    ];
    entries.extend(STAFF.iter().flat_map(Member::entries));
    entries.extend([
        DOCTOR.token_entry("sandbox-read-only", &read_scopes(), FAR_AHEAD),
        DOCTOR.token_entry("sandbox-expired", &every_scope(), LONG_AGO),
    ]);
    entries.extend(divisions());
    entries
}

fn divisions() -> [Value; 4] {
    let division = |id, legal_entity, name| {
        entry(
            "division",
            json!({"id": id, "legal_entity_id": legal_entity, "name": name, "status": "ACTIVE", "dls_verified": legal_entity == PHARMACY}),
        )
    };
    [
        division(CLINIC_DIVISION, CLINIC, "Перше відділення"),
        division(HOSPITAL_DIVISION, HOSPITAL, "Терапевтичне відділення"),
        division(PHARMACY_DIVISION, PHARMACY, "Аптечний пункт № 1"),
        division(id(0, 0x74), LABORATORY, "Пункт забору"),
    ]
}
