//! One working request for each operation that has a body.

use medevents_medical::{
    activity::{
        cancel::CancelledActivity, complete::ActivityCompletion, create::NewActivity,
        prequalify::ActivityPrequalification,
    },
    approval::NewApproval,
    base::{
        json::{Shapes, reference},
        shaped::Request,
    },
    care_plan::{cancel::CancelledCarePlan, complete::CarePlanCompletion, create::NewCarePlan},
    composition::{mark_in_error::CompositionInError, submit::NewComposition},
    device_dispense::{
        complete::CompletedDeviceDispense, create::NewDeviceDispense, mark_in_error::DeviceDispenseInError,
        qualify::Qualification,
    },
    device_request::{
        create::NewDeviceRequest, mark_in_error::DeviceRequestInError, order::Prequalification,
        revoke::RevokedDeviceRequest,
    },
    diagnostic_report::{cancel::ReportPackageInError, submit::NewReportPackage},
    encounter_package::{NewEncounterPackage, cancel::EncounterPackageInError},
    episode::{cancel::EpisodeCancellation, close::EpisodeClosing, create::NewEpisode, update::EpisodeUpdate},
    procedure::{cancel::ProcedureInError, create::NewProcedure},
    service_request::{
        complete::ServiceRequestCompletion, create::NewServiceRequest, order::ServicePrequalification,
        qualify::ServiceQualification, using::ServiceRequestUse,
    },
    specimen::{cancel::SpecimenInError, create::NewSpecimen, handling::SpecimenReceipt},
};
use serde_json::Value;
use uuid::Uuid;

use crate::{
    Chart, spare_referrals as referrals,
    spares::{self, ACTIVITY_TO_CANCEL, NEW_DISPENSE, PLAN_TO_CANCEL, REQUEST_TO_DISPENSE, STOPPED_DISPENSE},
    world::{DOCTOR, Member, PHARMACIST, SPECIALIST},
};

pub struct Example {
    /// For `medevents example`.
    pub name: &'static str,
    /// Its schema in the OpenAPI document.
    pub schema: &'static str,
    /// The member of staff whose token and signature it works with.
    pub sender: &'static Member,
    pub content: fn(Chart) -> Value,
}

const fn example<T: Request>(name: &'static str, content: fn(Chart) -> Value) -> Example {
    of_schema(T::NAME, name, content)
}

const fn of_schema(schema: &'static str, name: &'static str, content: fn(Chart) -> Value) -> Example {
    Example { name, schema, sender: &DOCTOR, content }
}

fn spare(chart: Chart, number: u16) -> Value {
    spares::of(chart)
        .into_iter()
        .chain(referrals::of(chart))
        .map(|(_, data)| data)
        .find(|data| data["id"].uuid() == Some(chart.id(number)))
        .unwrap_or_default()
}

impl Example {
    pub const ALL: &[Self] = &[
        example::<NewEpisode>("create-episode", |_| Chart::new_episode(Uuid::new_v4())),
        example::<EpisodeUpdate>("update-episode", |_| Chart::episode_update()),
        example::<EpisodeClosing>("close-episode", |_| Chart::episode_closing()),
        example::<EpisodeCancellation>("cancel-episode", |_| Chart::episode_cancellation()),
        example::<NewEncounterPackage>("submit-encounter-package", |chart| {
            Chart::new_package(chart.episode(), chart.visit(), [(); 3].map(|()| Uuid::new_v4()))
        }),
        example::<NewDeviceRequest>("create-device-request", |chart| chart.new_device_request(Uuid::new_v4())),
        example::<Prequalification>("prequalify", Chart::prequalification),
        example::<DeviceRequestInError>("device-request-in-error", |chart| {
            Chart::device_request_in_error(chart.record(0x50))
        }),
        example::<RevokedDeviceRequest>("revoke-device-request", |chart| {
            Chart::revoked_device_request(chart.record(0x50))
        }),
        example::<NewComposition>("submit-composition", |chart| {
            chart.new_composition(Uuid::new_v4(), &Chart::random_title(), reference("condition", chart.id(0x21)))
        }),
        example::<CompositionInError>("composition-in-error", |chart| Chart::composition_in_error(chart.record(0x60))),
        example::<EncounterPackageInError>("cancel-encounter-package", |chart| {
            Chart::package_in_error(chart.record(0x30), chart.record(0x31), chart.record(0x32))
        }),
        example::<NewApproval>("create-approval", |chart| chart.new_approval(&SPECIALIST)).by(&SPECIALIST),
        example::<NewCarePlan>("create-care-plan", |chart| chart.new_care_plan(Uuid::new_v4())),
        example::<CancelledCarePlan>("cancel-care-plan", |chart| {
            Chart::cancelled_care_plan(spare(chart, PLAN_TO_CANCEL))
        }),
        example::<CarePlanCompletion>("complete-care-plan", |_| Chart::care_plan_completion()),
        example::<ActivityPrequalification>("prequalify-activity", Chart::activity_prequalification),
        example::<NewActivity>("create-activity", |chart| Chart::new_activity(chart.care_plan(), Uuid::new_v4())),
        example::<CancelledActivity>("cancel-activity", |chart| {
            Chart::cancelled_activity(spare(chart, ACTIVITY_TO_CANCEL))
        }),
        example::<ActivityCompletion>("complete-activity", |_| Chart::activity_completion()),
        example::<Qualification>("qualify", |_| Chart::qualification()).by(&PHARMACIST),
        example::<NewDeviceDispense>("create-device-dispense", |chart| {
            Chart::new_dispense(chart.id(NEW_DISPENSE), chart.id(REQUEST_TO_DISPENSE))
        })
        .by(&PHARMACIST),
        example::<CompletedDeviceDispense>("complete-device-dispense", |chart| {
            Chart::completed_dispense(chart.shown_dispense(chart.id(NEW_DISPENSE), chart.id(REQUEST_TO_DISPENSE)))
        })
        .by(&PHARMACIST),
        example::<DeviceDispenseInError>("device-dispense-in-error", |chart| {
            Chart::dispense_in_error(spare(chart, STOPPED_DISPENSE))
        })
        .by(&PHARMACIST),
        example::<ServicePrequalification>("prequalify-service-request", Chart::service_prequalification),
        example::<NewServiceRequest>("create-service-request", |chart| chart.new_service_request(Uuid::new_v4())),
        of_schema("RecalledServiceRequest", "recall-service-request", |chart| {
            Chart::recalled_service_request(spare(chart, referrals::TO_RECALL))
        }),
        of_schema("CancelledServiceRequest", "cancel-service-request", |chart| {
            Chart::cancelled_service_request(spare(chart, referrals::TO_CANCEL))
        }),
        example::<ServiceQualification>("qualify-service-request", |_| Chart::service_qualification()),
        example::<ServiceRequestUse>("use-service-request", |_| Chart::service_request_use(&DOCTOR)),
        example::<ServiceRequestCompletion>("complete-service-request", |chart| {
            Chart::service_request_completion(chart.id(referrals::ANSWERING_REPORT))
        }),
        example::<NewReportPackage>("submit-report-package", |chart| {
            Chart::new_report_package(&DOCTOR, chart.id(referrals::TO_ANSWER), [(); 2].map(|()| Uuid::new_v4()))
        }),
        example::<ReportPackageInError>("cancel-report-package", |chart| {
            Chart::report_package_in_error(
                spare(chart, referrals::REPORT_TO_CANCEL),
                spare(chart, referrals::REPORT_TO_CANCEL + 1),
            )
        }),
        example::<NewProcedure>("create-procedure", |_| Chart::new_procedure(Uuid::new_v4())),
        example::<ProcedureInError>("cancel-procedure", |chart| {
            Chart::procedure_in_error(spare(chart, referrals::PROCEDURE_TO_CANCEL))
        }),
        example::<NewSpecimen>("create-specimen", |chart| {
            Chart::new_specimen(Uuid::new_v4(), chart.id(referrals::TO_ANSWER))
        }),
        example::<SpecimenReceipt>("process-specimen", |_| Chart::specimen_receipt()),
        of_schema("SpecimenRejection", "reject-specimen", |_| Chart::specimen_rejection()),
        of_schema("SpecimenInvalidation", "invalidate-specimen", |_| Chart::specimen_invalidation()),
        example::<SpecimenInError>("cancel-specimen", |chart| {
            Chart::specimen_in_error(spare(chart, referrals::SPECIMEN_TO_CANCEL))
        }),
    ];

    const fn by(self, sender: &'static Member) -> Self {
        Self { sender, ..self }
    }

    pub fn named(name: &str) -> Option<&'static Self> {
        Self::ALL.iter().find(|example| example.name == name)
    }

    pub fn for_schema(schema: &str) -> Option<&'static Self> {
        Self::ALL.iter().find(|example| example.schema == schema)
    }

    pub fn documented(&self) -> Value {
        (self.content)(Chart::DOCUMENTED)
    }
}
