// The smallest cell of an octet truss: one ball, and the halves of its twelve round struts.
// With h = length / Sqrt(2), its periods are (0, h, h), (h, 0, h) and (h, h, 0).
// Parameters: the struts' length and radius, and the mesh size.
SetFactory("OpenCASCADE");
DefineConstant[ length = 1, radius = 0.05, size = 1.2 * radius ];

Sphere(1) = {0, 0, 0, 2.4 * radius};
Rotate {{1, 2, 3}, {0, 0, 0}, 0.4} { Volume{1}; } // so that its seam grazes no strut
h = length / Sqrt(8);
For i In {-1 : 1}
  For j In {-1 : 1}
    For k In {-1 : 1}
      If (i^2 + j^2 + k^2 == 2)
        a = 2 * radius / (length / 2) * h; // each strut starts within the ball
        Cylinder(newv) = {i * a, j * a, k * a, i * (h - a), j * (h - a), k * (h - a), radius};
      EndIf
    EndFor
  EndFor
EndFor
struts[] = Volume{:};
struts[] -= 1;
BooleanUnion{ Volume{1}; Delete; }{ Volume{struts[]}; Delete; }
Mesh.MeshSizeMax = size;
