// One cell of a regular honeycomb in 2D, with walls along y. Mesh it with periodic = true.
// Parameters: the walls' length and thickness, and the mesh size.
SetFactory("OpenCASCADE");
DefineConstant[ length = 1, thickness = 0.1, size = thickness ];

width = Sqrt(3) * length;
radius = length - thickness / Sqrt(3); // from a pore's centre to its corners
Rectangle(1) = {0, 0, 0, width, 3 * length};
x[] = {0, width, 0, width, width / 2};
y[] = {0, 0, 3 * length, 3 * length, 1.5 * length};
For pore In {0 : 4}
  For k In {0 : 5}
    corners[k] = newp;
    Point(corners[k]) = {x[pore] + radius * Sin(k * Pi / 3), y[pore] + radius * Cos(k * Pi / 3), 0};
  EndFor
  For k In {0 : 5}
    walls[k] = newc;
    Line(walls[k]) = {corners[k], corners[(k + 1) % 6]};
  EndFor
  loop = newcl;
  Curve Loop(loop) = {walls[]};
  Plane Surface(2 + pore) = {loop};
EndFor
BooleanDifference{ Surface{1}; Delete; }{ Surface{2 : 6}; Delete; }
MeshSize{:} = size;
