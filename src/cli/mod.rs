//! The command line.

mod access;
mod accounts;
mod deliveries;
mod environment;
mod import;
mod jobs;
mod keys;
mod output;
mod queue;
mod settings;
mod trust;
mod verify;

use std::{
    io::Write,
    path::{Path, PathBuf},
    process::ExitCode,
    sync::Arc,
    time::Duration,
};

use anyhow::{Context, Result};
use clap::{CommandFactory, Parser, Subcommand, builder::PossibleValuesParser};
use medevents_demo::{Chart, Example, PATIENTS};
use medevents_shared::{admin::Admin, services::Services, with_causes};
use nix::unistd::{Uid, User};
use settings::Needs;

use crate::{
    failure::into_error,
    migrations, processes,
    sandbox::{self, Folder},
};

/// Takes signed medical-event requests in the shape of Ukraine's eHealth API and processes them as jobs.
///
/// Settings come from the environment or from `.env`. To try it, run `medevents dev`.
#[derive(Parser)]
#[command(name = "medevents", version)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
    /// A sandbox's folder [default: .medevents, whose settings serve while it runs and DATABASE_URL is not set]
    #[arg(long = "dir", id = "sandbox", global = true, value_name = "DIR")]
    sandbox: Option<PathBuf>,
}

#[derive(Subcommand)]
enum Command {
    /// Run a sandbox: PostgreSQL, Redis, demo data, a test CA, the API and a worker
    Dev {
        /// Port of the API [default: PORT, or 4000]
        #[arg(long)]
        port: Option<u16>,
        /// Delete the sandbox's data first; its keys and trusted certificates stay
        #[arg(long)]
        reset: bool,
    },
    /// Play a MIS against the running sandbox, through every operation
    Demo,
    /// Print a request's content that works in the sandbox, to edit and sign
    Example {
        #[arg(value_parser = PossibleValuesParser::new(Example::ALL.iter().map(|example| example.name)))]
        name: String,
        /// The number of a sandbox patient, or the id of one or of a copy
        #[arg(long, default_value = "1", value_parser = chart_of)]
        patient: Chart,
    },
    /// Print the request body for a JSON file, signed with a sandbox employee's key
    Sign {
        /// The content to sign; `-` is standard input
        file: PathBuf,
        /// Who signs
        #[arg(long = "as", value_name = "NAME", default_value = "doctor")]
        signer: String,
        /// For an encounter package: add the visit that it names, with the encounter's period
        #[arg(long)]
        visit: bool,
    },
    /// Bring the database up to this release
    Migrate {
        /// How long to keep trying while other transactions hold the tables
        #[arg(long, value_name = "SECONDS", default_value_t = migrations::DEFAULT_WAIT_SECONDS)]
        wait: u64,
    },
    /// Serve the HTTP API and the admin console
    Api,
    /// Run jobs and deliver SMS, events and signed content
    Worker,
    /// Load registry entries and clinical records from JSON Lines
    Import(import::Arguments),
    /// Check a signed file: binary, base64 or a request body. Exits 0 if valid, 1 if not
    Verify(verify::Arguments),
    /// List the trusted certificates, each with its role, algorithm and expiry
    Trust(trust::Arguments),
    /// Add, list and remove admin accounts, and read the audit log
    #[command(subcommand)]
    Admin(accounts::Command),
    /// Find, inspect, retry and discard jobs
    #[command(subcommand)]
    Jobs(jobs::Command),
    /// See the backlog, pause and resume operations, and set the workers' concurrency
    #[command(subcommand)]
    Queue(queue::Command),
    /// List, retry and discard SMS, events and signed content that could not be delivered
    #[command(subcommand)]
    Deliveries(deliveries::Command),
    /// Show who has read a patient's records, or was refused, newest first
    Access(access::Arguments),
    /// Change SECRET_KEY
    #[command(subcommand)]
    Keys(keys::Command),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

fn chart_of(text: &str) -> Result<Chart, String> {
    let numbered = text.parse().ok().filter(|number| (1..=PATIENTS).contains(number)).map(Chart);
    let chart = numbered.or_else(|| Chart::of_patient(text.parse().ok()?));
    chart.ok_or_else(|| format!("expected a number from 1 to {PATIENTS}, or the id of a sandbox patient"))
}

pub fn main() -> ExitCode {
    let CommandLine { command, sandbox } = CommandLine::parse();
    if !matches!(command, Command::Demo | Command::Example { .. } | Command::Sign { .. } | Command::Completions { .. })
        && let Err(error) = environment::export_library_settings()
    {
        eprintln!("medevents: {}", with_causes(&error));
        return ExitCode::FAILURE;
    }
    // Fails only if a provider is installed already.
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    let ended = tokio::runtime::Runtime::new().map_err(Into::into).and_then(|runtime| {
        let ended = runtime.block_on(run(command, sandbox.as_deref()));
        // Do not wait for blocking tasks: one that reads standard input may never return.
        runtime.shutdown_background();
        ended
    });
    ended.unwrap_or_else(|error| {
        eprintln!("medevents: {}", with_causes(&error));
        ExitCode::FAILURE
    })
}

async fn run(command: Command, sandbox: Option<&Path>) -> Result<ExitCode> {
    let (folder, load) = (|| Folder::named_or_usual(sandbox), |needs| settings::load(needs, sandbox));
    match command {
        Command::Dev { port, reset } => sandbox::dev(&folder()?, port, reset).await?,
        Command::Demo => sandbox::demo(&folder()?).await?,
        Command::Example { name, patient } => {
            let example = Example::named(&name).context("there is no such example")?;
            print(&format!("{:#}\n", (example.content)(patient)))?
        }
        Command::Sign { file, signer, visit } => {
            let sign = if visit { sandbox::sign_with_visit } else { sandbox::sign_file };
            print(&format!("{}\n", sign(&folder()?, &file, &signer)?))?
        }
        Command::Migrate { wait } => {
            let settings = load(Needs::Database)?;
            crate::sandbox::database::check_is_no_sandbox(&settings).await?;
            migrations::run_within(&settings, Duration::from_secs(wait)).await?;
            eprintln!("The database is up to date.");
        }
        Command::Api => processes::api(load(Needs::Queue)?).await?,
        Command::Worker => processes::worker(load(Needs::Trust)?, medevents_medical::OPERATIONS.to_vec()).await?,
        Command::Import(arguments) => import::run(arguments, &shell_admin(sandbox).await?).await?,
        Command::Verify(arguments) => return verify::run(arguments, load(Needs::Nothing)?.signatures).await,
        Command::Trust(arguments) => trust::run(arguments, || Ok(load(Needs::Nothing)?.signatures.trust_dir))?,
        Command::Admin(command) => accounts::run(command, &shell_admin(sandbox).await?).await.map_err(into_error)?,
        Command::Jobs(command) => jobs::run(command, &shell_admin(sandbox).await?).await.map_err(into_error)?,
        Command::Queue(command) => {
            let services = migrations::open_services(load(Needs::Key)?).await?;
            let redis = services.settings.redis_url.is_some().then(|| services.queue());
            queue::run(command, &admin_on(services), redis).await.map_err(into_error)?
        }
        Command::Deliveries(command) => {
            deliveries::run(command, &shell_admin(sandbox).await?).await.map_err(into_error)?
        }
        Command::Access(arguments) => access::run(arguments, &shell_admin(sandbox).await?).await.map_err(into_error)?,
        Command::Keys(command) => {
            let services = migrations::open_services(load(Needs::Key)?).await?;
            let secret = services.settings.secret_key.clone().unwrap_or_default();
            keys::run(command, &admin_on(services), &secret, &folder()?).await?
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut CommandLine::command(), "medevents", &mut script);
            print(str::from_utf8(&script)?)?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

async fn shell_admin(sandbox: Option<&Path>) -> Result<Admin> {
    Ok(admin_on(migrations::open_services(settings::load(Needs::Key, sandbox)?).await?))
}

/// The audit log names the account that ran the command.
fn admin_on(services: Arc<Services>) -> Admin {
    let uid = Uid::current();
    let user = User::from_uid(uid).ok().flatten().map_or_else(|| uid.to_string(), |user| user.name);
    Admin::at_shell(services, processes::kinds(), &user)
}

/// Unlike `print!`, does not panic when the pipe is closed, as by `head`.
fn print(text: &str) -> std::io::Result<()> {
    std::io::stdout()
        .write_all(text.as_bytes())
        .or_else(|error| if error.kind() == std::io::ErrorKind::BrokenPipe { Ok(()) } else { Err(error) })
}
