//! One working request for each operation that has a body.

use medevents_medical::{
    approval::NewApproval,
    base::shaped::Request,
    composition::mark_in_error::CompositionInError,
    device_request::{
        create::NewDeviceRequest, mark_in_error::DeviceRequestInError, order::Prequalification,
        revoke::RevokedDeviceRequest,
    },
    encounter_package::{NewEncounterPackage, cancel::EncounterPackageInError},
    episode::{cancel::EpisodeCancellation, close::EpisodeClosing, create::NewEpisode, update::EpisodeUpdate},
};
use serde_json::Value;
use uuid::Uuid;

use crate::{
    Chart,
    world::{DOCTOR, Member, SPECIALIST},
};

pub struct Example {
    /// For `medevents example`.
    pub name: &'static str,
    /// Its schema in the OpenAPI document.
    pub schema: &'static str,
    pub content: fn(Chart) -> Value,
}

impl Example {
    pub const ALL: &[Self] = &[
        Self { name: "create-episode", schema: NewEpisode::NAME, content: |_| Chart::new_episode(Uuid::new_v4()) },
        Self { name: "update-episode", schema: EpisodeUpdate::NAME, content: |_| Chart::episode_update() },
        Self { name: "close-episode", schema: EpisodeClosing::NAME, content: |_| Chart::episode_closing() },
        Self { name: "cancel-episode", schema: EpisodeCancellation::NAME, content: |_| Chart::episode_cancellation() },
        Self {
            name: "submit-encounter-package",
            schema: NewEncounterPackage::NAME,
            content: |chart| Chart::new_package(chart.episode(), chart.visit(), [(); 3].map(|()| Uuid::new_v4())),
        },
        Self {
            name: "create-device-request",
            schema: NewDeviceRequest::NAME,
            content: |chart| chart.new_device_request(Uuid::new_v4()),
        },
        Self { name: "prequalify", schema: Prequalification::NAME, content: Chart::prequalification },
        Self {
            name: "device-request-in-error",
            schema: DeviceRequestInError::NAME,
            content: |chart| Chart::device_request_in_error(chart.record(0x50)),
        },
        Self {
            name: "revoke-device-request",
            schema: RevokedDeviceRequest::NAME,
            content: |chart| Chart::revoked_device_request(chart.record(0x50)),
        },
        Self {
            name: "composition-in-error",
            schema: CompositionInError::NAME,
            content: |chart| Chart::composition_in_error(chart.record(0x60)),
        },
        Self {
            name: "cancel-encounter-package",
            schema: EncounterPackageInError::NAME,
            content: |chart| Chart::package_in_error(chart.record(0x30), chart.record(0x31), chart.record(0x32)),
        },
        Self { name: "create-approval", schema: NewApproval::NAME, content: |chart| chart.new_approval(&SPECIALIST) },
    ];

    pub fn named(name: &str) -> Option<&'static Self> {
        Self::ALL.iter().find(|example| example.name == name)
    }

    pub fn for_schema(schema: &str) -> Option<&'static Self> {
        Self::ALL.iter().find(|example| example.schema == schema)
    }

    /// The member of staff whose token the example works with.
    pub fn sender(&self) -> &'static Member {
        if self.schema == NewApproval::NAME { &SPECIALIST } else { &DOCTOR }
    }

    pub fn documented(&self) -> Value {
        (self.content)(Chart::DOCUMENTED)
    }
}
