//! Triangles from Gmsh's ASCII formats 2.2 and 4.1.

use std::collections::HashMap;
use std::path::Path;
use std::str::FromStr;

use super::text::Text;
use crate::numerics::triangles::{Triangles, crossing, extent, sides, turn};
use crate::problem::{InputError, Problem, Region};

impl Problem {
    /// A problem in two dimensions that starts on the triangles of a Gmsh file, in ASCII format 2.2 or 4.1.
    /// It is otherwise like one on an [`ellipse`](Self::ellipse).
    ///
    /// # Errors
    /// If the file cannot be read, or its triangles do not form one flat piece without overlaps.
    pub fn from_gmsh(path: impl AsRef<Path>) -> Result<Self, InputError> {
        let mesh = read(&Text::read(path.as_ref(), super::sheet::MOST_MEGABYTES)?)?;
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
    nodes: HashMap<usize, [f64; 3]>,
    elements: Vec<Element>,
}

pub(super) fn read(text: &Text) -> Result<Triangles, InputError> {
    let mut reader = Reader {
        text,
        lines: text.content.lines(),
        line: 0,
        nodes: HashMap::new(),
        elements: Vec::new(),
    };
    let mut has_blocks = None;
    while let Some(words) = reader.next_line() {
        match (words[0], has_blocks) {
            ("$MeshFormat", _) => has_blocks = Some(reader.format()?),
            ("$Nodes", Some(has_blocks)) => reader.nodes(has_blocks)?,
            ("$Elements", Some(has_blocks)) => reader.elements(has_blocks)?,
            (_, None) => {
                return Err(reader.error("this is not a Gmsh mesh, which starts with $MeshFormat"));
            }
            _ => {}
        }
    }
    let mesh = reader.triangles()?;
    reader.check_topology(&mesh)?;
    Ok(mesh)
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

    /// The words of the next line that has any.
    fn next_line(&mut self) -> Option<Vec<&'a str>> {
        self.lines
            .by_ref()
            .inspect(|_| self.line += 1)
            .map(|line| line.split_whitespace().collect::<Vec<_>>())
            .find(|words| !words.is_empty())
    }

    fn numbers<T: FromStr>(&mut self, least: usize, what: &str) -> Result<Vec<T>, InputError> {
        let numbers = self.next_line().and_then(|words| {
            words
                .iter()
                .map(|word| word.parse().ok())
                .collect::<Option<Vec<T>>>()
        });
        numbers
            .filter(|numbers| numbers.len() >= least)
            .ok_or_else(|| {
                self.error(format!(
                    "expected {what}; the file may be cut short, or a count may be wrong"
                ))
            })
    }

    fn end_section(&mut self, marker: &str) -> Result<(), InputError> {
        match self.next_line() {
            Some(words) if words == [marker] => Ok(()),
            _ => Err(self.error(format!(
                "expected {marker}; the section's count may be wrong"
            ))),
        }
    }

    /// Whether the format is 4.1, which lists nodes and elements in blocks.
    fn format(&mut self) -> Result<bool, InputError> {
        match self.next_line().as_deref() {
            Some([version @ ("2.2" | "4.1"), "0", ..]) => Ok(*version == "4.1"),
            _ => Err(self.error(
                "only the ASCII formats 2.2 and 4.1 can be read; export with `-format msh41`, without `-bin`",
            )),
        }
    }

    fn nodes(&mut self, has_blocks: bool) -> Result<(), InputError> {
        for _ in 0..self.numbers::<usize>(1, "the number of nodes")?[0] {
            if has_blocks {
                let count = self.numbers::<usize>(4, "the header of a block of nodes")?[3];
                for tag in (0..count)
                    .map(|_| Ok(self.numbers(1, "a node's tag")?[0]))
                    .collect::<Result<Vec<usize>, InputError>>()?
                {
                    let position = self.numbers(3, "a node's x, y and z")?;
                    self.add_node(tag, &position)?;
                }
            } else {
                let numbers = self.numbers::<f64>(4, "a node's tag, x, y and z")?;
                self.add_node(numbers[0] as usize, &numbers[1..])?;
            }
        }
        self.end_section("$EndNodes")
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
        for _ in 0..self.numbers::<usize>(1, "the number of elements")?[0] {
            if has_blocks {
                let header = self.numbers::<usize>(4, "the header of a block of elements")?;
                for _ in 0..header[3] {
                    let numbers = self.numbers::<i64>(2, "an element's tag and nodes")?;
                    self.add_element(numbers[0], header[2] as i64, &numbers[1..])?;
                }
            } else {
                let numbers = self.numbers::<i64>(4, "an element's tag, type, labels and nodes")?;
                self.add_element(
                    numbers[0],
                    numbers[1],
                    numbers[3..].get(numbers[2] as usize..).unwrap_or_default(),
                )?;
            }
        }
        self.end_section("$EndElements")
    }

    fn add_element(&mut self, tag: i64, kind: i64, nodes: &[i64]) -> Result<(), InputError> {
        match (kind, nodes) {
            // Points and lines only mark the boundary, which follows from the triangles.
            (1 | 8 | 15, _) => {}
            (2, &[a, b, c]) => self.elements.push(Element {
                tag: tag as usize,
                line: self.line,
                nodes: [a, b, c].map(|node| node as usize),
            }),
            _ => {
                return Err(self.error(format!(
                    "element {tag} is not a triangle of three nodes; mesh at order 1, without recombining"
                )));
            }
        }
        Ok(())
    }

    /// The triangles, anticlockwise, and only the nodes that they use.
    fn triangles(&self) -> Result<Triangles, InputError> {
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
                    "is not in the plane of the others; mesh in a plane of constant z",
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
            return Err(self.text.error(None, "there are no triangles; mesh the surface with `gmsh -2`, and include it in any physical groups"));
        }
        Ok(mesh)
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
                "is not joined to the first triangle; solve each piece apart, or merge duplicate nodes",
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
