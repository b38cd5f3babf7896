//! What `dev` suggests to try. Each command can be pasted into a shell as it stands.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

use medevents_shared::settings::env_file::quoted;

use super::{Chart, Folder, say, world::DOCTOR};

pub fn welcome(folder: &Folder, address: SocketAddr, admin_token: &str) {
    let url = local_url(address);
    if !address.ip().is_loopback() {
        say(format_args!("Listening on {address}. Whoever reaches it can use the sandbox's tokens, which are public."));
    }
    let program = quoted(&std::env::args().next().unwrap_or_else(|| "medevents".to_owned()));
    let dir = quoted(&folder.path("").components().as_path().to_string_lossy());
    let (patient, token, settings) = (Chart::DOCUMENTED.patient(), DOCTOR.token(), folder.path("env"));
    let keys = folder.path("keys").display().to_string();
    say(format_args!(
        r"The sandbox is ready at {url}. Ctrl-C stops it.

In another terminal, watch every operation run:
  {program} demo --dir {dir}

Or sign and send a request yourself:
  {program} example create-device-request > order.json
  {program} sign order.json --dir {dir} | curl -d @- \
    -H 'Authorization: Bearer {token}' -H 'Content-Type: application/json' -H 'Prefer: wait=30' \
    {url}/api/patients/{patient}/device_requests

The API is described at {url}/docs
Keys for your own library to sign with are in {keys}, as NAME.pem
The admin console, with the sandbox's token filled in:
  {url}/admin/sign-in#{admin_token}

Its settings are in {}",
        settings.display()
    ));
}

/// The URL to connect to. An address such as `0.0.0.0` is only for listening, so loopback takes its place.
fn local_url(mut address: SocketAddr) -> String {
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
    }
    format!("http://{address}")
}
