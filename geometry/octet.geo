// The smallest cell of an octet truss: one joint, and the halves of its twelve square struts.
// With h = length / Sqrt(2), its periods are (0, h, h), (h, 0, h) and (h, h, 0).
// Parameters: the struts' length and width, and the mesh size.
SetFactory("OpenCASCADE");
DefineConstant[ length = 1, width = 0.1, size = width ];

bars[] = {};
For k In {0 : 2}
  For side In {-1 : 1 : 2}
    // A bar along one axis, turned by 45° about the next.
    extent[] = {width, width, width};
    extent[k] = length;
    bar = newv;
    Box(bar) = {-extent[0] / 2, -extent[1] / 2, -extent[2] / 2, extent[0], extent[1], extent[2]};
    Rotate {{k == 2, k == 0, k == 1}, {0, 0, 0}, side * Pi / 4} { Volume{bar}; }
    bars[] += bar;
  EndFor
EndFor
BooleanUnion{ Volume{bars[0]}; Delete; }{ Volume{bars[{1 : 5}]}; Delete; }
Mesh.MeshSizeMax = size;
Mesh.ElementOrder = 1;
