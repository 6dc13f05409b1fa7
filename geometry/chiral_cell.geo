// A cubic lattice cell that twists when it is squeezed, after the idea of Frenzel, Kadic and
// Wegener (Science 358, 2017). Each face has a square ring, and each corner an arm to that ring
// which misses its centre. Copies of the cell touch at the eight corner blocks.
// Every strut is a hexahedron, cut into `divisions` along each edge. Volume: struts.
DefineConstant[ side = 1, strut = 0.08, ring = 0.5, turn = 30, gap = 0.02, divisions = 1 ];

// x(), y(), z(): the corners of a hexahedron, round one end and then round the other.
Macro Strut
  p = newp;
  For i In {0:7}
    Point(p + i) = {x(i), y(i), z(i)};
  EndFor
  c = newc;
  For i In {0:3}
    Line(c + i) = {p + i, p + (i + 1) % 4};
    Line(c + 4 + i) = {p + 4 + i, p + 4 + (i + 1) % 4};
    Line(c + 8 + i) = {p + i, p + 4 + i};
  EndFor
  s = news;
  For i In {0:3}
    Curve Loop(s + i) = {c + i, c + 8 + (i + 1) % 4, -(c + 4 + i), -(c + 8 + i)};
  EndFor
  Curve Loop(s + 4) = {c:c + 3};
  Curve Loop(s + 5) = {c + 4:c + 7};
  For i In {0:5}
    Surface(s + i) = {s + i};
  EndFor
  v = newv;
  Surface Loop(v) = {s:s + 5};
  Volume(v) = {v};
Return

// A block of the ring, from u0 to u1 and from v0 to v1 in the ring's own turned axes.
Macro RingBlock
  u() = {u0, u0, u0, u0, u1, u1, u1, u1};
  w() = {v0, v1, v1, v0, v0, v1, v1, v0};
  For i In {0:7}
    x(i) = u(i) * Cos(angle) - w(i) * Sin(angle);
    y(i) = u(i) * Sin(angle) + w(i) * Cos(angle);
    z(i) = -half + gap + strut * (i % 4 > 1);
  EndFor
Return

// Put the strut of the lower face's first quarter on all quarters of all faces.
Macro Everywhere
  For quarter In {0:3}
    For side_of_cell In {0:1}
      For axis In {0:2}
        Call Strut;
        old() = x(); x() = y(); y() = z(); z() = old();
      EndFor
      x() = -x(); z() = -z();
    EndFor
    old() = x(); x() = -y(); y() = old();
  EndFor
Return

Geometry.AutoCoherence = 0;
x() = {0:7}; y() = {0:7}; z() = {0:7};
half = side / 2; outer = ring / 2; inner = outer - strut; angle = turn * Pi / 180;

u0 = -inner; u1 = inner; v0 = -outer; v1 = -inner;
Call RingBlock;
Call Everywhere;
u0 = inner; u1 = outer;
Call RingBlock;
Call Everywhere;

// An arm runs from a corner block to the outer face of a block at the ring's corner.
u0 = -outer; u1 = -outer; v0 = -outer; v1 = -inner;
Call RingBlock;
For i In {0:3}
  x(i) = strut - half; y(i) = -half + strut * (i == 1 || i == 2); z(i) = -half + strut * (i > 1);
EndFor
Call Everywhere;

For corner In {0:7}
  For i In {0:7}
    x(i) = (1 - 2 * (corner % 2)) * (half - strut * (i > 3));
    y(i) = (1 - 2 * (Floor(corner / 2) % 2)) * (half - strut * (i % 4 == 1 || i % 4 == 2));
    z(i) = (1 - 2 * Floor(corner / 4)) * (half - strut * (i % 4 > 1));
  EndFor
  Call Strut;
EndFor

Coherence;
Transfinite Curve{:} = divisions + 1;
Transfinite Surface{:};
Recombine Surface{:};
Transfinite Volume{:};
Physical Volume("struts") = Volume{:};
Mesh.ElementOrder = 1;
