//! A table's rows as Parquet, with a checksum on every piece that can be read alone.

use std::ops::Range;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::SchemaRef;
use bytes::{Buf, Bytes};
use object_store::GetOptions;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::arrow::{ArrowWriter, ProjectionMask};
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::reader::{ChunkReader, Length};
use serde::{Deserialize, Serialize};

use crate::database::location::File;

const GROUP_ROWS: usize = 1 << 16;

/// Why a snapshot can't be read. Details would reveal sizes, and the error may reach a client.
#[derive(Clone, Copy, Debug)]
pub struct Damaged;

/// Where the pieces of a table's file lie.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Index {
    pub rows: usize,
    /// All that follows the last column chunk.
    footer: Span,
    /// The column chunks of each row group.
    groups: Vec<Vec<Span>>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Span {
    start: u64,
    end: u64,
    checksum: String,
}

impl Span {
    fn of(file: &[u8], Range { start, end }: Range<u64>) -> Self {
        Self { start, end, checksum: checksum(&file[start as usize..end as usize]) }
    }

    fn check(&self, bytes: &[u8]) -> Result<(), Damaged> {
        require(checksum(bytes) == self.checksum)
    }
}

fn checksum(bytes: &[u8]) -> String {
    blake2b_simd::Params::new().hash_length(16).hash(bytes).to_hex().to_string()
}

fn require(holds: bool) -> Result<(), Damaged> {
    if holds { Ok(()) } else { Err(Damaged) }
}

pub struct Snapshot {
    pub index: Index,
    /// Parquet can't hold a table with no columns.
    pub file: Option<Bytes>,
}

impl Snapshot {
    pub fn write(schema: SchemaRef, batches: &[RecordBatch]) -> Result<Self, ParquetError> {
        let rows = batches.iter().map(RecordBatch::num_rows).sum();
        if schema.fields().is_empty() {
            return Ok(Self { index: Index { rows, ..Index::default() }, file: None });
        }
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_statistics_enabled(EnabledStatistics::None)
            .set_offset_index_disabled(true)
            .set_max_row_group_row_count(Some(GROUP_ROWS));
        let mut file = Vec::new();
        let mut writer = ArrowWriter::try_new(&mut file, schema, Some(properties.build()))?;
        batches.iter().try_for_each(|batch| writer.write(batch))?;
        let metadata = writer.close()?;

        let span = |(start, length)| Span::of(&file, start..start + length);
        let groups = metadata.row_groups().iter();
        let groups: Vec<Vec<_>> =
            groups.map(|group| group.columns().iter().map(|chunk| span(chunk.byte_range())).collect()).collect();
        let data_end = groups.iter().flatten().map(|span| span.end).max().unwrap_or(0);
        let footer = Span::of(&file, data_end..file.len() as u64);
        Ok(Self { index: Index { rows, footer, groups }, file: Some(file.into()) })
    }
}

/// An open snapshot whose footer is whole and has the expected schema and rows.
pub struct Reader {
    file: File,
    index: Index,
    metadata: ArrowReaderMetadata,
}

impl Reader {
    pub async fn open(file: File, index: Index, schema: &SchemaRef) -> Result<Self, Damaged> {
        let (footer, size) = (&index.footer, index.footer.end);
        let options = GetOptions { range: Some((footer.start..size).into()), ..GetOptions::default() };
        let found = file.store.get_opts(&file.path, options).await.map_err(|_| Damaged)?;
        // The footer must end the file, or an auditor's other tools could be shown other rows.
        require(found.meta.size == size)?;
        let bytes = found.bytes().await.map_err(|_| Damaged)?;
        footer.check(&bytes)?;
        let metadata = ArrowReaderMetadata::load(&bytes, ArrowReaderOptions::new()).map_err(|_| Damaged)?;

        let groups = metadata.metadata().row_groups();
        let add = |sum: usize, rows: i64| sum.checked_add(rows.try_into().ok()?);
        let in_file = |span: &Span| span.start < span.end && span.end <= size;
        require(metadata.schema().fields() == schema.fields() && groups.len() == index.groups.len())?;
        require(groups.iter().map(|group| group.num_rows()).try_fold(0, add) == Some(index.rows))?;
        require(index.groups.iter().all(|spans| spans.len() == schema.fields().len() && spans.iter().all(in_file)))?;
        Ok(Self { file, index, metadata })
    }

    pub fn groups(&self) -> Range<usize> {
        0..self.index.groups.len()
    }

    /// For each of `columns`, its chunks in the given row groups.
    pub async fn fetch(&self, columns: &[usize], groups: Range<usize>) -> Result<Vec<Vec<Chunk>>, Damaged> {
        let span = |group: usize, column: usize| &self.index.groups[group][column];
        let spans = columns.iter().flat_map(|&column| groups.clone().map(move |group| span(group, column)));
        let ranges: Vec<_> = spans.map(|span| span.start..span.end).collect();
        let mut fetched = self.file.store.get_ranges(&self.file.path, &ranges).await.map_err(|_| Damaged)?.into_iter();
        let mut chunk = |group, column| {
            let (bytes, span) = (fetched.next().ok_or(Damaged)?, span(group, column).clone());
            Ok(Chunk { metadata: self.metadata.clone(), group, column, span, bytes })
        };
        columns.iter().map(|&column| groups.clone().map(|group| chunk(group, column)).collect()).collect()
    }
}

/// One column of one row group, still compressed and unchecked.
#[derive(Clone)]
pub struct Chunk {
    metadata: ArrowReaderMetadata,
    group: usize,
    column: usize,
    span: Span,
    bytes: Bytes,
}

impl Chunk {
    pub fn decode(&self) -> Result<ArrayRef, Damaged> {
        self.span.check(&self.bytes)?;
        let rows = self.metadata.metadata().row_group(self.group).num_rows() as usize;
        let reader = ParquetRecordBatchReaderBuilder::new_with_metadata(self.clone(), self.metadata.clone())
            .with_projection(ProjectionMask::roots(self.metadata.parquet_schema(), [self.column]))
            .with_row_groups(vec![self.group])
            .with_batch_size(rows);
        let mut batches = reader.build().map_err(|_| Damaged)?;
        let batch = batches.next().and_then(Result::ok).ok_or(Damaged)?;
        require(batch.num_rows() == rows && batches.next().is_none())?;
        Ok(batch.column(0).clone())
    }

    fn bytes_from(&self, start: u64) -> Option<Bytes> {
        let offset = usize::try_from(start.checked_sub(self.span.start)?).ok()?;
        (offset <= self.bytes.len()).then(|| self.bytes.slice(offset..))
    }
}

impl Length for Chunk {
    fn len(&self) -> u64 {
        self.span.end
    }
}

impl ChunkReader for Chunk {
    type T = bytes::buf::Reader<Bytes>;

    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        self.bytes_from(start).map(Buf::reader).ok_or_else(outside)
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        let rest = self.bytes_from(start).filter(|rest| length <= rest.len());
        rest.map(|rest| rest.slice(..length)).ok_or_else(outside)
    }
}

fn outside() -> ParquetError {
    ParquetError::EOF("a page lies outside its column chunk".into())
}
