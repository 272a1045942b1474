//! Triangles from Gmsh's ASCII formats 2.2 and 4.1.

use std::collections::{HashMap, HashSet, VecDeque};
use std::path::Path;
use std::str::FromStr;

use super::text::Text;
use crate::formula::canonical_name;
use crate::numerics::triangles::{NamedMesh, Triangles, crossing, extent, sides, turn};
use crate::problem::{InputError, Problem, Region};

impl Problem {
    /// A problem in two dimensions that starts on the triangles of a Gmsh file, in ASCII format 2.2
    /// or 4.1. The curves that it names are its [sides](crate::Side), and the rest of its outline is one named
    /// `boundary`.
    ///
    /// # Errors
    /// If the file cannot be read, or its triangles do not form one flat piece without overlaps.
    pub fn from_gmsh(path: impl AsRef<Path>) -> Result<Self, InputError> {
        let mesh = read(&Text::read_mesh(path.as_ref())?)?;
        Ok(Self {
            region: Some(Region::Mesh(mesh.into())),
            ..Self::new(0.0, 1.0)
        })
    }
}

/// A triangle as the file gives it.
struct Element {
    tag: usize,
    line: usize,
    nodes: [usize; 3],
}

struct Reader<'a> {
    text: &'a Text,
    lines: std::str::Lines<'a>,
    line: usize,
    /// What is left of the last line.
    words: VecDeque<&'a str>,
    nodes: HashMap<usize, [f64; 3]>,
    elements: Vec<Element>,
    /// The first physical group of each, by its nodes in order. Format 2.2 repeats an element for
    /// each physical group that it is in.
    groups: HashMap<[usize; 3], i64>,
    /// The name of each physical curve, and in format 4.1 the physical curves of each curve.
    names: Vec<(i64, String)>,
    entities: HashMap<i64, Vec<i64>>,
    /// The ends of each line, with its physical curve.
    lines_of_curves: Vec<(i64, [usize; 2])>,
}

pub(super) fn read(text: &Text) -> Result<NamedMesh, InputError> {
    let mut reader = Reader {
        text,
        lines: text.content.lines(),
        line: 0,
        words: VecDeque::new(),
        groups: HashMap::new(),
        names: Vec::new(),
        entities: HashMap::new(),
        lines_of_curves: Vec::new(),
        nodes: HashMap::new(),
        elements: Vec::new(),
    };
    let mut has_blocks = None;
    while let Some(word) = reader.word() {
        match (word, has_blocks) {
            ("$MeshFormat", _) => has_blocks = Some(reader.format()?),
            ("$Nodes", Some(has_blocks)) => reader.nodes(has_blocks, false)?,
            ("$ParametricNodes", Some(_)) => reader.nodes(false, true)?,
            ("$PhysicalNames", Some(_)) => reader.names(),
            ("$Entities", Some(true)) => _ = reader.entities(),
            ("$Elements", Some(has_blocks)) => reader.elements(has_blocks)?,
            (_, None) => {
                return Err(reader.error("this is not a Gmsh mesh, which starts with $MeshFormat"));
            }
            _ => {}
        }
    }
    let (triangles, indices) = reader.triangles()?;
    reader.check_topology(&triangles)?;
    Ok(NamedMesh {
        triangles,
        curves: reader.curves(&indices),
    })
}

impl<'a> Reader<'a> {
    fn error(&self, message: impl Into<String>) -> InputError {
        self.text.error(Some(self.line), message)
    }

    fn element_error(&self, index: usize, complaint: &str) -> InputError {
        self.text.error(
            Some(self.elements[index].line),
            format!("element {} {complaint}", self.elements[index].tag),
        )
    }

    /// As for Gmsh itself, it does not matter how the words fall into lines.
    fn word(&mut self) -> Option<&'a str> {
        let mut is_in_comment = false;
        loop {
            match self.words.pop_front() {
                Some("$Comments") => is_in_comment = true,
                Some("$EndComments") => is_in_comment = false,
                Some(_) if is_in_comment => {}
                Some(word) => return Some(word),
                None => {
                    self.words.extend(self.lines.next()?.split_whitespace());
                    self.line += 1;
                }
            }
        }
    }

    fn list<T: FromStr>(&mut self, count: usize, what: &str) -> Result<Vec<T>, InputError> {
        let numbers: Option<Vec<T>> = (0..count).map(|_| self.word()?.parse().ok()).collect();
        numbers.ok_or_else(|| {
            self.error(format!(
                "expected {what}; the file may be cut short, or a count may be wrong"
            ))
        })
    }

    fn end_section(&mut self, marker: &str) -> Result<(), InputError> {
        if self.word() == Some(marker) {
            return Ok(());
        }
        Err(self.error(format!(
            "expected {marker}; the section's count may be wrong"
        )))
    }

    /// Whether the format is 4.1, which lists nodes and elements in blocks.
    fn format(&mut self) -> Result<bool, InputError> {
        match [self.word(), self.word()] {
            [Some(version @ ("2.2" | "4.1")), Some("0")] => Ok(version == "4.1"),
            _ => Err(self.error(
                "only the ASCII formats 2.2 and 4.1 can be read; export with `-format msh41`, \
                 without `-bin`",
            )),
        }
    }

    /// Each line has a dimension, a tag and a name in quotes, in which a space stands for `_`.
    fn names(&mut self) {
        self.word();
        while let Some(dimension) = self.word().filter(|word| !word.starts_with('$')) {
            let tag = self.words.pop_front().and_then(|word| word.parse().ok());
            let name = Vec::from_iter(self.words.drain(..)).join("_");
            let name = canonical_name(name.trim_matches('"'));
            self.names
                .extend(tag.filter(|_| dimension == "1").map(|tag| (tag, name)));
        }
    }

    /// Reads as far as the curves. Only names hang on it, so a mesh is of use even if it fails.
    fn entities(&mut self) -> Result<(), InputError> {
        let counts = self.list::<usize>(4, "the numbers of entities")?;
        let tags = |reader: &mut Self| {
            let count = reader.list(1, "a number of tags")?[0];
            reader.list::<i64>(count, "tags")
        };
        for _ in 0..counts[0] {
            self.list::<f64>(4, "a point")?;
            tags(self)?;
        }
        for _ in 0..counts[1] {
            let tag = self.list::<f64>(7, "a curve")?[0] as i64;
            let [groups, _ends] = [tags(self)?, tags(self)?];
            self.entities.insert(tag, groups);
        }
        Ok(())
    }

    /// Given the `indices` of the nodes. A line belongs to the first name that has it.
    fn curves(&self, indices: &HashMap<usize, usize>) -> Vec<(String, Vec<[usize; 2]>)> {
        let (mut curves, mut taken) = (Vec::<(String, Vec<_>)>::new(), HashSet::new());
        for (tag, name) in &self.names {
            let own = self
                .lines_of_curves
                .iter()
                .filter(|(group, _)| group.abs() == *tag);
            let edges =
                own.filter_map(|(_, [from, to])| Some([*indices.get(from)?, *indices.get(to)?]));
            let edges = edges
                .filter(|&[from, to]| from != to && taken.insert((from.min(to), from.max(to))));
            match curves.iter_mut().find(|(known, _)| known == name) {
                Some((_, known)) => known.extend(edges),
                None => curves.push((name.clone(), edges.collect())),
            }
        }
        curves.retain(|(_, edges)| !edges.is_empty());
        curves
    }

    /// The first number of a section, which counts its blocks or its entries.
    fn count(&mut self, has_blocks: bool, what: &str) -> Result<usize, InputError> {
        Ok(self.list(if has_blocks { 4 } else { 1 }, what)?[0])
    }

    fn nodes(&mut self, has_blocks: bool, is_parametric: bool) -> Result<(), InputError> {
        for _ in 0..self.count(has_blocks, "the number of nodes")? {
            if has_blocks {
                let header = self.list::<usize>(4, "the header of a block of nodes")?;
                let parameters = if header[2] == 0 { 0 } else { header[0].min(3) };
                for tag in self.list(header[3], "a node's tag")? {
                    let position = self.list(3 + parameters, "a node's x, y and z")?;
                    self.add_node(tag, &position[..3])?;
                }
            } else {
                let numbers = self.list::<f64>(4, "a node's tag, x, y and z")?;
                self.add_node(numbers[0] as usize, &numbers[1..])?;
                if is_parametric {
                    self.words.clear();
                }
            }
        }
        self.end_section(if is_parametric {
            "$EndParametricNodes"
        } else {
            "$EndNodes"
        })
    }

    fn add_node(&mut self, tag: usize, position: &[f64]) -> Result<(), InputError> {
        match self
            .nodes
            .insert(tag, [position[0], position[1], position[2]])
        {
            Some(_) => Err(self.error(format!("node {tag} is given twice"))),
            None if position.iter().all(|coordinate| coordinate.is_finite()) => Ok(()),
            None => Err(self.error(format!("node {tag} has a coordinate that is not finite"))),
        }
    }

    fn elements(&mut self, has_blocks: bool) -> Result<(), InputError> {
        let mut foreign = None;
        for _ in 0..self.count(has_blocks, "the number of elements")? {
            let block = has_blocks
                .then(|| self.list::<usize>(4, "the header of a block of elements"))
                .transpose()?;
            for _ in 0..block.as_ref().map_or(1, |header| header[3]) {
                let tag = self.list(1, "an element's tag")?[0];
                let (kind, labels) = match &block {
                    Some(header) if header[0] == 1 => (
                        header[2],
                        self.entities
                            .get(&(header[1] as i64))
                            .cloned()
                            .unwrap_or_default(),
                    ),
                    Some(header) => (header[2], Vec::new()),
                    None => {
                        let numbers = self.list::<usize>(2, "an element's type and labels")?;
                        (
                            numbers[0],
                            self.list::<i64>(numbers[1], "an element's labels")?,
                        )
                    }
                };
                foreign = foreign.or(self.add_element(
                    tag,
                    kind,
                    labels.first().copied().unwrap_or_default(),
                )?);
            }
        }
        foreign.map_or_else(|| self.end_section("$EndElements"), Err)
    }

    /// An element of the wrong kind is an error that can wait, as the mesh may yet prove to have
    /// volumes.
    fn add_element(
        &mut self,
        tag: usize,
        kind: usize,
        group: i64,
    ) -> Result<Option<InputError>, InputError> {
        match kind {
            2 => {
                let nodes = self.list::<usize>(3, "a triangle's nodes")?;
                let (nodes, mut sorted) = (
                    [nodes[0], nodes[1], nodes[2]],
                    [nodes[0], nodes[1], nodes[2]],
                );
                sorted.sort_unstable();
                if *self.groups.entry(sorted).or_insert(group) == group {
                    self.elements.push(Element {
                        tag,
                        line: self.line,
                        nodes,
                    });
                }
            }
            15 => drop(self.list::<usize>(1, "a point's node")?),
            1 | 8 => {
                let nodes = self.list::<usize>(if kind == 1 { 2 } else { 3 }, "a line's nodes")?;
                self.lines_of_curves.push((group, [nodes[0], nodes[1]]));
            }
            4..=7 | 11..=14 | 17..=19 => {
                return Err(self.error(format!(
                    "element {tag} is a volume, so the mesh is three-dimensional; mesh a flat \
                     surface with `gmsh -2`"
                )));
            }
            _ => {
                self.words.clear();
                return Ok(Some(self.error(format!(
                    "element {tag} is not a triangle of three nodes; mesh at order 1, without \
                     recombining"
                ))));
            }
        }
        Ok(None)
    }

    /// The triangles, anticlockwise, and only the nodes that they use; with the index of each such node's tag.
    fn triangles(&self) -> Result<(Triangles, HashMap<usize, usize>), InputError> {
        let (mut mesh, mut indices, mut plane) = (
            Triangles {
                nodes: Vec::new(),
                corners: Vec::new(),
            },
            HashMap::new(),
            None,
        );
        for (index, element) in self.elements.iter().enumerate() {
            let (mut corners, mut heights) = ([0; 3], [0.0; 3]);
            for ((corner, height), tag) in corners.iter_mut().zip(&mut heights).zip(element.nodes) {
                let &[x, y, z] = self.nodes.get(&tag).ok_or_else(|| {
                    self.element_error(index, &format!("uses node {tag}, which is not given"))
                })?;
                *height = z - *plane.get_or_insert(z);
                *corner = *indices.entry(tag).or_insert_with(|| {
                    mesh.nodes.push([x, y]);
                    mesh.nodes.len() - 1
                });
            }
            let points = corners.map(|node| mesh.nodes[node]);
            let size = [0, 1]
                .map(|axis| extent(&points, axis))
                .iter()
                .map(|[low, high]| high - low)
                .fold(0.0, f64::max);
            if heights.iter().any(|height| height.abs() > 1e-6 * size) {
                return Err(self.element_error(
                    index,
                    "is not in the plane of the others, so the mesh is three-dimensional; mesh in \
                     a plane of constant z",
                ));
            }
            if turn(points).abs() <= 1e-10 * size * size {
                return Err(self.element_error(index, "has no area; remove it, or mesh again"));
            }
            if turn(points) < 0.0 {
                corners.swap(1, 2);
            }
            mesh.corners.push(corners);
        }
        if mesh.corners.is_empty() {
            return Err(self.text.error(
                None,
                "there are no triangles; mesh the surface with `gmsh -2`, and include it in any \
                 physical groups",
            ));
        }
        Ok((mesh, indices))
    }

    fn check_topology(&self, mesh: &Triangles) -> Result<(), InputError> {
        // Anticlockwise neighbours run along their shared side in opposite directions.
        let mut owners = HashMap::new();
        for (index, &triangle) in mesh.corners.iter().enumerate() {
            if let Some(other) = sides(triangle)
                .into_iter()
                .find_map(|side| owners.insert(side, index))
            {
                return Err(self.element_error(
                    index,
                    &format!("overlaps element {}; mesh again", self.elements[other].tag),
                ));
            }
        }
        let (mut reached, mut pending) = (vec![false; mesh.corners.len()], vec![0]);
        while let Some(index) = pending.pop() {
            if !std::mem::replace(&mut reached[index], true) {
                pending.extend(
                    sides(mesh.corners[index])
                        .iter()
                        .filter_map(|&[from, to]| owners.get(&[to, from])),
                );
            }
        }
        if let Some(index) = reached.iter().position(|&reached| !reached) {
            return Err(self.element_error(
                index,
                "is not joined to the first triangle; solve each piece apart, or merge duplicate \
                 nodes",
            ));
        }
        match crossing(&mesh.nodes, &mut mesh.boundary()) {
            Some([a, b]) => Err(self.element_error(
                owners[&a],
                &format!(
                    "crosses element {} on the boundary; mesh again",
                    self.elements[owners[&b]].tag
                ),
            )),
            None => Ok(()),
        }
    }
}
