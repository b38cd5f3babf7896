//! What the API and the worker both need: domain types, settings, storage and the queue.
//!
//! The source is laid out in layers: `base`, then `medical`, then `store`. The last two are open to this workspace's
//! crates and may change in any release. The modules below are the paths that stay.

pub mod admin;
mod base;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
#[doc(hidden)]
pub mod medical;
pub mod queue;
pub mod sandbox;
#[doc(hidden)]
pub mod store;

#[doc(hidden)]
pub use base::causes::with_causes;
pub use base::{batcher, db, json, keys, outbox, refusal, schema, settings, telemetry, text, time};

/// The one policy that decides who may read which record.
pub mod access {
    pub use crate::medical::{
        access::{Policy, ShortList, forbidden_groups, opens_inside},
        composition::section_entries,
    };
}

/// A patient's consent for an employee or a legal entity to read or change records.
pub mod approvals {
    pub use crate::{
        medical::{
            approval::{Approval, Code, Creator, NOT_FOUND},
            schemas::VERIFICATION,
        },
        store::{approvals::Approvals, verification::verify},
    };
}

/// The shapes of what jobs are sent, beside that of a new device request.
pub mod contents {
    pub use crate::medical::schemas::{APPROVAL, COMPOSITION_IN_ERROR, DEVICE_REQUEST_IN_ERROR, ENCOUNTER_PACKAGE};
}

/// The validations of a new device request. Create and PreQualify both run them.
pub mod device_requests {
    pub use crate::{
        medical::{
            device_request::{Order, check_patient},
            schemas::{CREATE, PREQUALIFY},
        },
        store::device_requests::{check_inform_with, notifications_are_on, prequalify, urgent},
    };
}

/// Loads registry entries and clinical records.
pub mod import {
    pub use crate::store::import::{BadFile, Imported, check_stored, import, record_shape};
}

/// Clinical records: kept as given, shown with what jobs did to them.
pub mod records {
    pub use crate::{
        medical::records::{
            Amendments, ENTERED_IN_ERROR, Key, Kind, Links, Record, RecordSet, chosen_method, key_of, kind,
            means_in_error,
        },
        store::records::Records,
    };
}

/// Registry entries that other services own, and the views of them that rules read.
pub mod registry {
    pub use crate::{
        medical::registry::{
            Actor, AllowedValues, AuthenticationMethod, Catalog, CodeSet, ConfidantRelationship, Configuration,
            Contact, Declaration, DeviceDefinition, DiagnosesGroup, Dictionary, Document, Employee, ForbiddenGroup,
            LegalEntity, MedicalProgram, MethodType, Parties, Party, PartyChecks, Patient, Person, PersonStatus,
            ProgramDevice, ProgramSettings, RequiredParameters, ServiceGroup, Term, Token, UNUSABLE_METHOD, User,
            entry::Entry,
        },
        store::{
            catalog::CatalogCache,
            entries::{find, find_all},
            situation::Situation,
        },
    };
}

/// What every process opens at start.
pub mod services {
    pub use crate::store::services::Services;
}
