// A sandwich beam along x, with its layers stacked in z and its middle plane at z = 0.
// `core` and `skin` are the thicknesses of the core and of each skin; 0 <= y <= width.
// Surfaces: root (x = 0), tip (x = length), top, bottom, front (y = 0), back. Volumes: core, skins.
DefineConstant[ length = 20, width = 2, core = 2, skin = 0.2, size = core / 2 ];
If (Min(Min(length, width), Min(core, skin)) <= 0)
  Error("The length, width, core and skin must be positive.");
EndIf

Point(1) = {0, 0, -core / 2 - skin};
edge() = Extrude {length, 0, 0} { Point{1}; Layers{Ceil(length / size)}; };
base() = Extrude {0, width, 0} { Curve{edge(1)}; Layers{Ceil(width / size)}; };

// Each layer grows from the top of the one below, so they share their faces.
lower() = Extrude {0, 0, skin} { Surface{base(1)}; Layers{Ceil(skin / size)}; };
middle() = Extrude {0, 0, core} { Surface{lower(0)}; Layers{Ceil(core / size)}; };
upper() = Extrude {0, 0, skin} { Surface{middle(0)}; Layers{Ceil(skin / size)}; };

Physical Surface("root") = {lower(5), middle(5), upper(5)};
Physical Surface("tip") = {lower(3), middle(3), upper(3)};
Physical Surface("top") = {upper(0)};
Physical Surface("bottom") = {base(1)};
Physical Surface("front") = {lower(2), middle(2), upper(2)};
Physical Surface("back") = {lower(4), middle(4), upper(4)};
Physical Volume("core") = {middle(1)};
Physical Volume("skins") = {lower(1), upper(1)};

Mesh.MeshSizeMax = size;
Mesh.ElementOrder = 1;
