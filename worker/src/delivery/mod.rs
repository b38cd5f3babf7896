//! Delivers the outbox. Each channel has a courier of its own, so one service being down delays no other.

mod courier;
mod events;
mod folder;
mod http;
mod inbox;
mod leases;
mod media;
mod pace;
mod sms;
mod turbosms;

use std::{sync::Arc, time::Duration};

use anyhow::Result;
use courier::Courier;
use medevents_shared::{
    db::Lane, outbox::Channel, services::Services, settings::DeliverySettings, time::Instant, with_causes,
};
use sqlx::FromRow;
use uuid::Uuid;

const SEND_TIMEOUT: Duration = Duration::from_secs(10);

/// An outbox row, with what its job adds to it.
#[derive(FromRow)]
struct Parcel {
    /// The same on every attempt, so that the receiver can drop repeats.
    id: Uuid,
    job_id: Option<Uuid>,
    body: Vec<u8>,
    attempts: i32,
    /// How often the receiver has surely not sent it on.
    refusals: i32,
    parts_sent: i32,
    created_at: Instant,
    /// By the database's clock.
    leased_at: Instant,
    is_expired: bool,
    /// It has waited, so what its job found out may no longer hold.
    is_late: bool,
    /// It holds an approval's code, which is tied to its number.
    expires: bool,
    /// An admin has asked for it again.
    is_retried: bool,
    request_id: Option<String>,
    trace_parent: Option<String>,
    patient_id: Option<Uuid>,
    /// For media, if it is small.
    payload: Option<Vec<u8>>,
}

/// Its text is logged and shown to admins, so it never quotes the message or the receiver's answer.
enum Undelivered {
    /// The receiver may or may not have it.
    Later(String),
    /// The receiver has surely not sent it on, but may another time.
    Refused(String),
    /// The receiver wants fewer messages, or none for as long as it has `asked`.
    Throttled {
        cause: String,
        asked: Option<Duration>,
        /// As for `Refused`.
        is_refused: bool,
    },
    /// A part of a long text has gone, and the next is due.
    MoreParts,
    /// It has been given another number, and is due again from its first part.
    Readdressed,
    Never(String),
    /// It must not be sent any more.
    Obsolete(&'static str),
}

impl Undelivered {
    fn is_surely_unsent(&self) -> bool {
        matches!(self, Self::Refused(_) | Self::Readdressed | Self::Never(_) | Self::Throttled { is_refused: true, .. })
    }

    fn later(cause: impl ToString) -> Self {
        Self::Later(cause.to_string())
    }
}

impl<E: Into<anyhow::Error>> From<E> for Undelivered {
    fn from(error: E) -> Self {
        Self::later(with_causes(&error.into()))
    }
}

type Delivery = Result<(), Undelivered>;

enum Destination {
    Sms(sms::Gateway),
    Events(events::EventManager),
    Media(media::Storage),
}

impl Destination {
    async fn send(&self, parcel: &Parcel) -> Delivery {
        match self {
            Self::Sms(gateway) => within(SEND_TIMEOUT, gateway.send(parcel)).await,
            Self::Events(manager) => within(manager.timeout(), manager.send(parcel)).await,
            Self::Media(storage) => within(SEND_TIMEOUT, storage.send(parcel)).await,
        }
    }
}

async fn within(limit: Duration, send: impl Future<Output = Delivery>) -> Delivery {
    let late = |_| Undelivered::later(format_args!("no answer in {} s", limit.as_secs()));
    tokio::time::timeout(limit, send).await.map_err(late)?
}

pub fn unusable_settings(settings: &DeliverySettings) -> impl Iterator<Item = anyhow::Error> {
    [sms::check_account(settings).err(), media::store_of(settings).err()].into_iter().flatten()
}

/// A channel without an address gets no courier, and its messages wait for a worker that has one.
pub fn couriers(services: &Arc<Services>, db: &Lane) -> Result<Vec<Courier>> {
    let client = http::client()?;
    let destinations = [
        (Channel::Sms, sms::Gateway::open(services, db, &client)?.map(Destination::Sms)),
        (Channel::Event, events::EventManager::open(services, db, &client).map(Destination::Events)),
        (Channel::Media, media::Storage::open(services, db)?.map(Destination::Media)),
    ];
    let courier = |(channel, destination): (Channel, Option<Destination>)| {
        if destination.is_none() {
            tracing::warn!(
                "{} is not set, so {} messages stay in the outbox",
                channel.address_setting(),
                channel.name()
            );
        }
        Some(Courier::new(channel, destination?, db.clone()))
    };
    Ok(destinations.into_iter().filter_map(courier).collect())
}
