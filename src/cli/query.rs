//! `dfzk query` and `dfzk fetch`, which talk to a server.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::{ArgGroup, Args};
use datafusion_zk::{Client, Commitment, Connection, Error, Result, Verifier};

use super::destination::{Kind, OutputFile};
use super::output::{self, Format, note};
use super::progress::Bars;
use super::state::State;
use super::{args, files};

const TOKEN_VARIABLE: &str = "DFZK_TOKEN";

#[derive(Args)]
struct Remote {
    /// The server: grpc://HOST:PORT or grpc+tls://HOST:PORT
    url: String,
    /// A file that holds the bearer token [default: the variable DFZK_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Trust these certificates, in PEM, in place of the system's
    #[arg(long, value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    /// Send the token to another machine without TLS
    #[arg(long)]
    allow_plaintext: bool,
    /// How long to wait for each reply
    #[arg(long, value_name = "SECONDS", default_value_t = 600, value_parser = clap::value_parser!(u32).range(1..))]
    timeout: u32,
}

#[derive(Args)]
#[command(group(ArgGroup::new("query").args(["sql", "file"]).required(true)))]
pub struct Ask {
    #[command(flatten)]
    remote: Remote,
    /// The commitment.json that you trust to be the owner's
    #[arg(long, value_name = "FILE")]
    commitment: PathBuf,
    #[command(flatten)]
    query: args::Query,
    /// Keep the proof in this file
    #[arg(long, value_name = "PROOF")]
    out: Option<PathBuf>,
    /// Accept later versions, checking each step; from then on refuse a fork or a rollback
    #[arg(long)]
    follow: bool,
    /// The definitions of the owner's views, which you have read
    #[arg(long, value_name = "FILE")]
    views: Option<PathBuf>,
    #[command(flatten)]
    pin: args::Pin,
    /// Where checked certificates and followed versions are remembered [default: in the user's state folder]
    #[arg(long, value_name = "DIR", env = "DFZK_STATE_DIR")]
    state: Option<PathBuf>,
    #[command(flatten)]
    room: args::JoinRoom,
    #[command(flatten)]
    clock: args::Clock,
    #[command(flatten)]
    format: Format,
}

#[derive(Args)]
pub struct Fetch {
    #[command(flatten)]
    remote: Remote,
    /// The commitment of this version, in place of the newest
    #[arg(long, value_name = "N")]
    at: Option<u64>,
    /// The definitions of your views, in place of a commitment
    #[arg(long, conflicts_with = "at")]
    views: bool,
    /// Write this file, in place of standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Remote {
    fn files(&self) -> [Option<&Path>; 2] {
        [self.token_file.as_deref(), self.tls_ca.as_deref()]
    }

    async fn connect(&self) -> Result<Connection> {
        let builder = Connection::builder(&self.url).allow_plaintext(self.allow_plaintext);
        let mut builder = builder.timeout(Duration::from_secs(self.timeout.into()));
        let token = match &self.token_file {
            Some(path) => files::read_sql(path)?,
            None => std::env::var_os(TOKEN_VARIABLE).unwrap_or_default().to_string_lossy().into_owned(),
        };
        if !token.trim().is_empty() {
            builder = builder.token(token.trim());
        }
        if let Some(path) = &self.tls_ca {
            builder = builder.certificate_authority(files::read_sql(path)?);
        }
        builder.connect().await
    }
}

/// Prints and writes nothing of an answer until it has verified.
pub async fn query(args: Ask, bars: &Arc<Bars>) -> Result<()> {
    let began = Instant::now();
    let sql = args.query.text()?.unwrap_or_default();
    let state = State::new(args.state.clone());
    let inputs = [args.query.file(), Some(&*args.commitment), args.views.as_deref(), state.folder().ok()];
    let inputs = [&inputs[..], &args.remote.files()].concat();
    let out = args.out.as_deref().map(|path| OutputFile::new(path, &Kind::Proof, &inputs)).transpose()?;
    let given = files::read_commitment(&args.commitment)?;
    if !args.follow && state.is_superseded(given.digest())? {
        let help = "give --follow or a newer --commitment, or --state with another folder to ask an old version";
        return Err(Error::Rejected(format!(
            "an earlier --follow went past this commitment, so an answer for it would be a rollback\n  help: {help}"
        )));
    }
    let views = args.views.as_ref().map(|path| files::read_views(path, &given)).transpose()?;
    let verifier = trust(given, &args, &state, bars).await.map_err(|error| files::about(&args.commitment, error))?;
    let verifier = match args.follow.then(|| state.newest_after(verifier.commitment().digest())).transpose()?.flatten()
    {
        Some((commitment, digest)) => Verifier::trusting(commitment, digest)?,
        None => verifier,
    };

    let client = Client::new(args.remote.connect().await?, verifier.with_progress(bars.clone()));
    let mut client = client.join_rows(args.room.join_rows.unwrap_or(0)).views(views.unwrap_or_default());
    if let Some(as_of) = args.clock.as_of {
        client = client.as_of(as_of);
    }
    // The steps may lead to a version that an earlier run began at, and went past.
    let mut is_superseded = false;
    let on_step = |next: &Commitment| {
        state.record_step(next)?;
        is_superseded = state.is_superseded(next.digest())?;
        bars.clear();
        let change = next.change().map(ToString::to_string).unwrap_or_default();
        // The margin keeps the statements' own lines from passing for ours.
        let lines: String = change.lines().map(|line| format!("\n  | {line}")).collect();
        note(format!("followed to version {}, {}:{lines}", next.version(), next.digest()));
        Ok(())
    };
    let answer = if args.follow { client.follow_and_query(&sql, on_step).await? } else { client.query(&sql).await? };
    bars.clear();
    let (version, digest) = (client.commitment().version(), client.commitment().digest());
    if is_superseded {
        let why = format!("the server has version {version}, but an earlier --follow went past it: a rollback");
        return Err(Error::Rejected(why));
    }
    if let Some(out) = out {
        out.write(&answer.proof.to_bytes())?;
    }
    output::rows(&answer.rows, args.format)?;
    output::instant(&answer.proof);
    note(format!("verified in {:.2?} against version {version}, commitment {digest}", began.elapsed()));
    Ok(())
}

/// A verifier that has no certificate left to check.
async fn trust(commitment: Commitment, args: &Ask, state: &State, bars: &Arc<Bars>) -> Result<Verifier> {
    let digest = commitment.digest();
    let is_checked = state.is_checked(digest);
    let verifier = args.pin.verifier(commitment, is_checked)?.with_progress(bars.clone());
    if is_checked || args.pin.trust.is_some() {
        return Ok(verifier);
    }
    verifier.verify_all(&[]).await?;
    bars.clear();
    if let Err(error) = state.record_checked(digest) {
        note(format!("note: the certificate will be checked again next time: {error}"));
    }
    Ok(verifier)
}

pub async fn fetch(args: Fetch) -> Result<()> {
    let kind = if args.views { Kind::Views } else { Kind::Commitment };
    let out = args.out.as_deref().map(|path| OutputFile::new(path, &kind, &args.remote.files())).transpose()?;
    let connection = args.remote.connect().await?;
    let (text, advice) = if args.views {
        let advice = "these are the server's words: read them, or compare them with the owner's, before you pin them";
        (connection.views().await?.to_string(), advice.to_owned())
    } else {
        let commitment = connection.commitment(args.at).await?;
        let (version, digest) = (commitment.version(), commitment.digest());
        if args.at.is_some_and(|wanted| wanted != version) {
            return Err(Error::Rejected(format!("the server sent version {version}, which wasn't asked for")));
        }
        let advice = format!("version {version} has digest {digest}: confirm that with the owner or an auditor");
        (String::from_utf8_lossy(&commitment.to_json()).into_owned(), advice)
    };
    match out {
        Some(out) => out.write(text.as_bytes())?,
        None => output::line(text.trim_end())?,
    }
    note(advice);
    Ok(())
}
