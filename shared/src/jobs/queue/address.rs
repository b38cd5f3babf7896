//! Where Redis is: at a URL, or wherever its sentinels say.

use anyhow::{Context, Result, anyhow};
use redis::{
    Client, ConnectionAddr, ConnectionInfo, IntoConnectionInfo, TlsMode,
    sentinel::{Sentinel, SentinelNodeConnectionInfo},
};

use super::CONNECT_TIMEOUT;
use crate::tls::refuse_unheeded_wish;

#[derive(Clone)]
pub enum Address {
    Direct(Client),
    Watched { sentinels: Vec<ConnectionInfo>, master: String },
}

const SENTINEL_FORM: &str = "redis+sentinel://[:password@]host:port[,host:port]/master[/db]";

impl Address {
    pub fn parse(url: &str) -> Result<Self> {
        let query = url.rsplit('@').next().and_then(|place| place.split('#').next()?.split_once('?'));
        for (name, value) in url::form_urlencoded::parse(query.unwrap_or_default().1.as_bytes()) {
            refuse_unheeded_wish(&name, &value, "ask for TLS with rediss://, and name a CA in SSL_CERT_FILE")
                .context("REDIS_URL is not valid")?;
        }
        match url.split_once("+sentinel://") {
            Some((scheme, rest)) => {
                Self::watched(scheme, rest).with_context(|| format!("REDIS_URL must look like {SENTINEL_FORM}"))
            }
            None => Ok(Self::Direct(Client::open(url).context("REDIS_URL is not valid")?)),
        }
    }

    fn watched(scheme: &str, rest: &str) -> Option<Self> {
        let (login, rest) = rest.split_at(rest.rfind('@').map_or(0, |at| at + 1));
        let (rest, fragment) = rest.split_at(rest.find('#').unwrap_or(rest.len()));
        let (hosts, path) = rest.split_once('/')?;
        let (master, database) = path.split_once('/').unwrap_or((path, "0"));
        let sentinel = |host| format!("{scheme}://{login}{host}/{database}{fragment}").into_connection_info().ok();
        let sentinels = hosts.split(',').map(sentinel).collect::<Option<_>>()?;
        (!master.is_empty()).then(|| Self::Watched { sentinels, master: master.to_owned() })
    }

    pub async fn client(&self) -> Result<Client> {
        let (sentinels, master) = match self {
            Self::Direct(client) => return Ok(client.clone()),
            Self::Watched { sentinels, master } => (sentinels, master),
        };
        let mut failure = anyhow!("no sentinel is named");
        // The URL's login is the master's. A sentinel may want the same one or none, so both are tried.
        for (sentinel, with_login) in sentinels.iter().flat_map(|sentinel| [(sentinel, false), (sentinel, true)]) {
            match ask(sentinel, with_login, master).await {
                Ok(client) => return Ok(client),
                Err(error) => failure = error,
            }
        }
        Err(failure.context(format!("no sentinel knows the master {master}")))
    }
}

async fn ask(sentinel: &ConnectionInfo, with_login: bool, master: &str) -> Result<Client> {
    let mut node = SentinelNodeConnectionInfo::default().set_redis_connection_info(sentinel.redis_settings().clone());
    if let ConnectionAddr::TcpTls { insecure, .. } = sentinel.addr() {
        node = node.set_tls_mode(if *insecure { TlsMode::Insecure } else { TlsMode::Secure });
    }
    let login = if with_login { sentinel.redis_settings().clone().set_db(0) } else { Default::default() };
    let mut sentinel = Sentinel::build(vec![sentinel.clone().set_redis_settings(login)])?;
    Ok(tokio::time::timeout(CONNECT_TIMEOUT, sentinel.async_master_for(master, Some(&node))).await??)
}
