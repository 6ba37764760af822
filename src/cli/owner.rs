//! The commands that read the private data.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use datafusion_zk::{Database, ProvingContext, Result};

use super::destination::{Kind, OutputFile, refuse_inside_database};
use super::output::{self, note};
use super::progress::Bars;
use super::{args, files, session};

pub async fn commit(args: args::Commit, bars: &Arc<Bars>) -> Result<()> {
    let began = Instant::now();
    refuse_inside_database(Path::new(args.out.strip_prefix("file://").unwrap_or(&args.out)))?;
    let context = session::standard()?;
    let builder = Database::builder().folder(&context, &args.data).await?;
    let mut builder = builder.csv(args.csv.options()).certificate(!args.no_certificate).progress(bars.clone());
    if let Some(schema) = &args.schema {
        builder = builder.schema_sql(files::read_sql(schema)?);
    }
    for (table, rows) in args.pad {
        builder = builder.pad(table, rows);
    }
    for (table, column) in args.exclude {
        builder = builder.exclude(table, column);
    }
    let database = builder.commit(&context, &args.out).await?;
    bars.clear();
    database.notes().iter().for_each(|text| note(format!("note: {text}")));
    note(database.summary());
    let out = args.out.trim_end_matches('/');
    note(format!("committed in {:.2?}: publish {out}/commitment.json, and keep {out}/private secret", began.elapsed()));
    output::line(database.commitment().digest())
}

pub async fn prove(args: args::Prove, bars: &Arc<Bars>) -> Result<()> {
    let began = Instant::now();
    let sql = args.query.text()?.unwrap_or_default();
    let out = OutputFile::new(&args.out, &Kind::Proof, &[args.query.file()])?;
    let options = [
        ("zk.join_rows", args.room.join_rows.map(|rows| rows.to_string())),
        ("zk.as_of", args.clock.as_of.map(|as_of| as_of.to_string())),
        ("zk.advise_join_rows", Some("true".into())),
        ("zk.cluster", args.on.cluster.clone()),
        ("zk.cluster_store", args.on.cluster_store.clone()),
    ];
    let context = session::bare(&options, args.memory_limit)?;
    context.register_database(&Database::open(&context, &args.db).await?)?;
    context.register_progress(bars.clone());

    let proof = args.on.guard(context.prove(&sql)).await?;
    bars.clear();
    let bytes = proof.to_bytes();
    out.write(&bytes)?;
    output::rows(proof.result(), args.format)?;
    output::instant(&proof);
    note(format!("proved in {:.2?}: {} has {} bytes", began.elapsed(), args.out.display(), bytes.len()));
    Ok(())
}

pub async fn audit(commitment: &Path, db: &str, bars: &Arc<Bars>) -> Result<()> {
    let commitment = files::read_commitment(commitment)?;
    let database = Database::open(&session::bare(&[], None)?, db).await?;
    let digest = database.audit(&commitment, Some(bars.clone())).await?;
    bars.clear();
    note("the data is well formed, and the commitment is to exactly this data");
    output::line(digest)
}
