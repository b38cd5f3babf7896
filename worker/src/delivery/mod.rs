//! Delivers the outbox. Each channel has a sender of its own, so one service being down delays no other.

mod events;
mod folder;
mod http;
mod media;
mod pace;
mod sender;
mod sms;
mod turbosms;

use std::{sync::Arc, time::Duration};

use anyhow::Result;
use medevents_medical::base::outbox::Channel;
use medevents_shared::{
    db::Pool,
    jobs::outbox::leases::{self, Leased},
    services::Services,
    settings::DeliverySettings,
    with_causes,
};
use sender::Sender;

const SEND_TIMEOUT: Duration = Duration::from_secs(10);

/// Why a message was not delivered. The cause is logged and shown to admins, so it never quotes the message or the
/// receiver's answer.
enum Undelivered {
    /// The receiver may or may not have the message. It is tried again later.
    Later(String),
    /// The receiver has certainly not passed the message on, but a later attempt may succeed.
    Refused(String),
    /// The receiver wants fewer messages, or none for as long as it has `asked`.
    Throttled {
        cause: String,
        asked: Option<Duration>,
        /// Whether the message has certainly not been passed on, as with `Refused`.
        is_refused: bool,
    },
    /// A part of a long text has gone, and the next is due.
    MoreParts,
    /// The SMS has been given another phone number, and is due again from its first part.
    Readdressed,
    Never(String),
    /// The message is out of date, and must not be sent.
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
    async fn send(&self, message: &Leased) -> Delivery {
        match self {
            Self::Sms(gateway) => within(SEND_TIMEOUT, gateway.send(message)).await,
            Self::Events(manager) => within(manager.timeout(), manager.send(message)).await,
            Self::Media(storage) => storage.send(message).await,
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

/// One sender for each channel whose destination is configured. The other channels' messages wait for a worker that
/// has a sender for them.
pub fn senders(services: &Arc<Services>, db: &Pool) -> Result<Vec<Sender>> {
    let client = http::client()?;
    let destinations = [
        (Channel::Sms, sms::Gateway::open(services, db, &client)?.map(Destination::Sms)),
        (Channel::Event, events::EventManager::open(services, db, &client).map(Destination::Events)),
        (Channel::Media, media::Storage::open(services, db)?.map(Destination::Media)),
    ];
    let sender = |(channel, destination): (Channel, Option<Destination>)| {
        if destination.is_none() {
            tracing::warn!(
                "{} is not set, so {} messages stay in the outbox",
                channel.address_setting(),
                channel.name()
            );
        }
        Some(Sender::new(channel, destination?, db.clone()))
    };
    Ok(destinations.into_iter().filter_map(sender).collect())
}
