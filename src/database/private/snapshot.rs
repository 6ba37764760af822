//! A lane's rows as Parquet, with a checksum on every piece that can be read alone.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::Schema;
use bytes::{Buf, Bytes};
use object_store::ObjectStoreExt;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::arrow::{ArrowWriter, ProjectionMask};
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::reader::{ChunkReader, Length};
use serde::{Deserialize, Serialize};

use crate::database::location::{File, is_outage};

/// A snapshot isn't what was written. Details would reveal sizes, and the error may reach a client.
#[derive(Clone, Copy, Debug)]
pub struct Damaged;

/// Why a snapshot wasn't fetched.
pub enum Unfetched {
    Damaged,
    /// The store failed, which says nothing of the file.
    Store(object_store::Error),
}

impl From<Damaged> for Unfetched {
    fn from(_: Damaged) -> Self {
        Self::Damaged
    }
}

impl From<object_store::Error> for Unfetched {
    fn from(error: object_store::Error) -> Self {
        if matches!(error, object_store::Error::NotFound { .. }) { Self::Damaged } else { Self::Store(error) }
    }
}

/// Where the pieces of a lane's file lie.
#[derive(Clone, Serialize, Deserialize)]
pub struct Index {
    /// All that follows the last column chunk.
    footer: Span,
    columns: Vec<Span>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Span {
    start: u64,
    end: u64,
    checksum: String,
}

impl Span {
    fn of(file: &[u8], Range { start, end }: Range<u64>) -> Self {
        Self { start, end, checksum: checksum(&file[start as usize..end as usize]) }
    }
}

fn checksum(bytes: &[u8]) -> String {
    blake2b_simd::Params::new().hash_length(16).hash(bytes).to_hex().to_string()
}

fn require(holds: bool) -> Result<(), Damaged> {
    if holds { Ok(()) } else { Err(Damaged) }
}

/// A file of one row group. The batch has rows and columns.
pub fn write(batch: &RecordBatch) -> Result<(Index, Bytes), ParquetError> {
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_statistics_enabled(EnabledStatistics::None)
        .set_offset_index_disabled(true)
        .set_max_row_group_row_count(None);
    let mut file = Vec::new();
    let mut writer = ArrowWriter::try_new(&mut file, batch.schema(), Some(properties.build()))?;
    writer.write(batch)?;
    let metadata = writer.close()?;

    let chunks = metadata.row_groups().iter().flat_map(|group| group.columns()).map(|chunk| chunk.byte_range());
    let columns: Vec<_> = chunks.map(|(start, length)| Span::of(&file, start..start + length)).collect();
    let data_end = columns.iter().map(|span| span.end).max().unwrap_or(0);
    Ok((Index { footer: Span::of(&file, data_end..file.len() as u64), columns }, file.into()))
}

impl Index {
    /// The footer must end the file, or an auditor's other tools could be shown other rows.
    pub async fn check_size(&self, file: &File) -> Result<(), Unfetched> {
        Ok(require(file.store.head(&file.path).await?.size == self.footer.end)?)
    }

    pub async fn fetch(&self, file: &File, columns: &[usize]) -> Result<Fetched, Unfetched> {
        let spans = columns.iter().map(|&column| self.columns.get(column).cloned()).chain([Some(self.footer.clone())]);
        let spans: Vec<Span> = spans.collect::<Option<_>>().ok_or(Damaged)?;
        require(spans.iter().all(|span| span.start < span.end && span.end <= self.footer.end))?;
        let ranges: Vec<_> = spans.iter().map(|span| span.start..span.end).collect();
        let fetched = match file.store.get_ranges(&file.path, &ranges).await {
            Ok(fetched) => fetched,
            // Each store has its own error for a range beyond the end, so the size must tell.
            Err(why) if !is_outage(&why) && matches!(self.check_size(file).await, Err(Unfetched::Damaged)) => {
                return Err(Unfetched::Damaged);
            }
            Err(why) => return Err(why.into()),
        };
        require(fetched.len() == spans.len())?;
        Ok(Fetched(spans.into_iter().zip(fetched).collect()))
    }
}

/// Some column chunks and then the footer, still compressed and unchecked.
pub struct Fetched(Vec<(Span, Bytes)>);

impl Fetched {
    /// The fetched `columns`, which ascend, if the file has the given schema and number of rows.
    pub fn decode(self, schema: &Schema, rows: usize, columns: &[usize]) -> Result<Vec<ArrayRef>, Damaged> {
        require(self.0.iter().all(|(span, bytes)| checksum(bytes) == span.checksum))?;
        // The decoder panics on some damaged pages, and an auditor has the checksums from the owner.
        catch_unwind(AssertUnwindSafe(|| self.arrays(schema, rows, columns))).unwrap_or(Err(Damaged))
    }

    fn arrays(self, schema: &Schema, rows: usize, columns: &[usize]) -> Result<Vec<ArrayRef>, Damaged> {
        let (_, footer) = self.0.last().ok_or(Damaged)?;
        let metadata = ArrowReaderMetadata::load(footer, ArrowReaderOptions::new()).map_err(|_| Damaged)?;
        let has_rows = matches!(metadata.metadata().row_groups(), [only] if only.num_rows() == rows as i64);
        require(has_rows && metadata.schema().fields() == schema.fields())?;

        let projection = ProjectionMask::roots(metadata.parquet_schema(), columns.iter().copied());
        let reader = ParquetRecordBatchReaderBuilder::new_with_metadata(self, metadata);
        let mut batches = reader.with_projection(projection).with_batch_size(rows).build().map_err(|_| Damaged)?;
        let batch = batches.next().and_then(Result::ok).ok_or(Damaged)?;
        require(batch.num_rows() == rows && batches.next().is_none())?;
        Ok(batch.columns().to_vec())
    }

    /// From `start` to the end of its piece.
    fn bytes_from(&self, start: u64) -> Option<Bytes> {
        let (span, bytes) = self.0.iter().find(|(span, _)| (span.start..span.end).contains(&start))?;
        let offset = usize::try_from(start - span.start).ok()?;
        (offset <= bytes.len()).then(|| bytes.slice(offset..))
    }
}

impl Length for Fetched {
    fn len(&self) -> u64 {
        self.0.last().map_or(0, |(footer, _)| footer.end)
    }
}

impl ChunkReader for Fetched {
    type T = bytes::buf::Reader<Bytes>;

    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        self.bytes_from(start).map(Buf::reader).ok_or_else(outside)
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        let rest = self.bytes_from(start).filter(|rest| length <= rest.len());
        rest.map(|rest| rest.slice(..length)).or((length == 0).then(Bytes::new)).ok_or_else(outside)
    }
}

fn outside() -> ParquetError {
    ParquetError::EOF("a page lies outside its column chunk".into())
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::array::Int64Array;

    use super::*;

    #[test]
    fn a_broken_page_under_a_true_checksum_is_damage() {
        let column: ArrayRef = Arc::new(Int64Array::from(vec![1, 2]));
        let batch = RecordBatch::try_from_iter_with_nullable([("n", column, true)]).unwrap();
        let (index, file) = write(&batch).unwrap();
        let decode = |file: Bytes| {
            let piece = |&Span { start, end, .. }: &Span| {
                (Span::of(&file, start..end), file.slice(start as usize..end as usize))
            };
            Fetched([&index.columns[0], &index.footer].map(piece).into()).decode(&batch.schema(), 2, &[0])
        };
        assert_eq!(decode(file.clone()).unwrap(), batch.columns());

        // The NULL flags are a run of two bytes. They become a packed run that ends after its header.
        let (mut broken, run) = (file.to_vec(), [2, 0, 0, 0, 4, 1]);
        let at = broken.windows(run.len()).position(|bytes| bytes == run).unwrap();
        (broken[at], broken[at + 4]) = (1, 3);
        assert!(decode(broken.into()).is_err());
    }
}
