//! An episode of care: one health problem of a patient, in the care of one legal entity.

mod request;
mod stored;

use http::Method;
pub use request::{CLOSING_REASONS, EPISODE_TYPES, EpisodeCancellation, EpisodeClosing, EpisodeUpdate, NewEpisode};
pub use stored::Episode;

use super::{
    Body, Content, Declaration,
    Successor::{self, *},
};

/// A clinic that failed to end an episode may have gone on with it. A package's job does not say which episode it is in.
const AFTER_AN_ENDING: &[Successor] = &[
    OnSameRecord("episode.close"),
    OnSameRecord("episode.cancel"),
    OnSameRecord("episode.update"),
    Any("encounter_package.submit"),
];

pub static CREATE: Declaration = Declaration {
    kind: "episode.create",
    summary: "Create episode",
    method: Method::POST,
    other_method: None,
    path: "episodes",
    scope: "episode:write",
    body: Body::Plain(Content::of::<NewEpisode>("`id` must be unused, and `period` has no `end` yet.")),
    joins_repeats: true,
    superseded_by: &[Any("episode.create"), Withdrawing("episode.cancel")],
    no_patient: "Patient not found",
};

pub static UPDATE: Declaration = Declaration {
    kind: "episode.update",
    summary: "Update episode",
    method: Method::PATCH,
    other_method: None,
    path: "episodes/{id}",
    scope: "episode:write",
    body: Body::Plain(Content::of::<EpisodeUpdate>("A field that is left out stays as it is.")),
    // After updates to A and then to B, another update to A is a new change, and must not join the first job.
    joins_repeats: false,
    superseded_by: &[OnSameRecord("episode.update")],
    no_patient: "Patient not found",
};

pub static CLOSE: Declaration = Declaration {
    kind: "episode.close",
    summary: "Close episode",
    method: Method::PATCH,
    other_method: None,
    path: "episodes/{id}/actions/close",
    scope: "episode:write",
    body: Body::Plain(Content::of::<EpisodeClosing>("The reason is of `eHealth/episode_closing_reasons`.")),
    joins_repeats: true,
    superseded_by: AFTER_AN_ENDING,
    no_patient: "Patient not found",
};

pub static CANCEL: Declaration = Declaration {
    kind: "episode.cancel",
    summary: "Cancel episode",
    method: Method::PATCH,
    other_method: None,
    path: "episodes/{id}/actions/cancel",
    scope: "episode:write",
    body: Body::Plain(Content::of::<EpisodeCancellation>(
        "The reason is of `eHealth/cancellation_reasons`. Cancel its encounters first.",
    )),
    joins_repeats: true,
    superseded_by: AFTER_AN_ENDING,
    no_patient: "Patient not found",
};
