//! What `dev` suggests to try. Each command can be pasted into a shell as it stands.

use medevents_shared::settings::env_file::quoted;

use super::{Chart, Folder, say, world::DOCTOR};

pub fn welcome(folder: &Folder, url: &str, admin_token: &str) {
    let program = quoted(&std::env::args().next().unwrap_or_else(|| "medevents".to_owned()));
    let dir = quoted(&folder.path("").components().as_path().to_string_lossy());
    let (patient, token, settings) = (Chart::DOCUMENTED.patient(), DOCTOR.token(), folder.path("env"));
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
The admin console, with the sandbox's token filled in:
  {url}/admin/sign-in#{admin_token}

Its settings are in {}",
        settings.display()
    ));
}
